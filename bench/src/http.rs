//! Posts events one after another on one connection. It blocks and does next to nothing, so that
//! a round trip's time is the server's.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tracewarden_proto::v1::Verdict;

pub struct Connection(BufReader<TcpStream>);

#[derive(serde::Deserialize)]
struct Reply {
    error: bool,
}

impl Connection {
    pub fn open(address: &str) -> Result<Connection> {
        let stream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(Duration::from_secs(120)))?;
        Ok(Connection(BufReader::new(stream)))
    }

    /// Posts `event`, and requires a reply that goes with `verdict`.
    pub fn post(&mut self, path: &str, event: &str, verdict: Verdict) -> Result<()> {
        let request = format!(
            "POST {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: keep-alive\r\n\
             Content-Type: application/json\r\nContent-Length: {}\r\n\r\n{event}",
            event.len()
        );
        self.0.get_mut().write_all(request.as_bytes())?;
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            ensure!(self.0.read_line(&mut head)? > 0, "the server closed the connection");
        }
        head.make_ascii_lowercase();
        let length = head.lines().find_map(|line| line.strip_prefix("content-length:"));
        let mut body = vec![0; length.context("a reply has no length")?.trim().parse()?];
        self.0.read_exact(&mut body)?;
        let error = serde_json::from_slice::<Reply>(&body).ok().map(|reply| reply.error);
        ensure!(
            head.starts_with("http/1.1 200") && error == Some(verdict == Verdict::Violated),
            "{event} is {verdict:?}, but the reply is {}",
            String::from_utf8_lossy(&body)
        );
        Ok(())
    }
}
