//! The two ways in which a producer's events reach a server.

use std::io::{self, BufRead, BufReader, Lines, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::{Child, ChildStdout, Stdio};

use serde_json::Value;
use tracewarden_system_tests::{eventually, tracewarden};

/// The most events that a stream has unanswered. Their verdicts fit in a pipe.
const AHEAD: usize = 1500;

pub trait Courier: Send + 'static {
    /// Takes the next events, and returns the verdicts that have come since the last call.
    fn carry(&mut self, events: &[String]) -> Vec<String>;

    /// Returns the verdicts that are still to come.
    fn finish(self) -> Vec<String>;
}

/// `tracewarden send`, which pipelines its batches over gRPC and reconnects by itself.
pub struct Stream {
    send: Child,
    verdicts: Lines<BufReader<ChildStdout>>,
    unanswered: usize,
}

impl Stream {
    pub fn open(door: SocketAddr, session: &str, producer: u64) -> Stream {
        let (server, producer) = (format!("http://{door}"), producer.to_string());
        let send = tracewarden(&["--server", &server, "send", session, "--producer", &producer]);
        let mut send = send.args(&["--output", "verdicts"]).into_command();
        let send = send.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut send = send.spawn().unwrap();
        // Printed, so that the test runner shows it only after a failure.
        let notes = BufReader::new(send.stderr.take().unwrap()).lines().map_while(Result::ok);
        let errors = notes.filter(|note| note.starts_with("error"));
        std::thread::spawn(move || errors.for_each(|error| eprintln!("send: {error}")));
        let verdicts = BufReader::new(send.stdout.take().unwrap()).lines();
        Stream { send, verdicts, unanswered: 0 }
    }

    fn await_verdicts(&mut self, count: usize) -> Vec<String> {
        self.unanswered -= count;
        (0..count).map(|_| self.verdicts.next().expect("send gave up").unwrap()).collect()
    }
}

impl Courier for Stream {
    fn carry(&mut self, events: &[String]) -> Vec<String> {
        let lines = events.join("\n") + "\n";
        self.send.stdin.as_ref().unwrap().write_all(lines.as_bytes()).expect("send gave up");
        self.unanswered += events.len();
        self.await_verdicts(self.unanswered.saturating_sub(AHEAD))
    }

    fn finish(mut self) -> Vec<String> {
        self.send.stdin = None;
        let verdicts = self.await_verdicts(self.unanswered);
        assert!(self.verdicts.next().is_none(), "more verdicts than events");
        assert!(matches!(self.send.wait().unwrap().code(), Some(0 | 1)));
        verdicts
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        let _ = self.send.kill();
        let _ = self.send.wait();
    }
}

/// One HTTP request at a time, repeated until it is answered.
pub struct Posts {
    door: SocketAddr,
    path: String,
    next_number: usize,
}

impl Posts {
    pub fn to(door: SocketAddr, session: &str, producer: u64) -> Posts {
        let path = format!("/v1/sessions/{session}/events?producer={producer}&verdicts_only=true");
        Posts { door, path, next_number: 1 }
    }

    fn post(&self, body: &str) -> io::Result<Value> {
        let Posts { door, path, next_number } = self;
        let head = format!("Host: {door}\r\nContent-Length: {}\r\nConnection: close", body.len());
        let request =
            format!("POST {path}&first_number={next_number} HTTP/1.1\r\n{head}\r\n\r\n{body}");
        let (mut connection, mut reply) = (TcpStream::connect(door)?, String::new());
        connection.write_all(request.as_bytes())?;
        connection.read_to_string(&mut reply)?;
        Ok(serde_json::from_str(reply.split_once("\r\n\r\n").unwrap_or_default().1)?)
    }
}

impl Courier for Posts {
    fn carry(&mut self, events: &[String]) -> Vec<String> {
        let body = events.join("\n");
        let mut reply = eventually("an answer", || {
            self.post(&body).ok().filter(|reply| reply["reason"] != "unavailable")
        });
        assert!(reply["reason"].is_null(), "{reply}");
        self.next_number += events.len();
        serde_json::from_value(reply["verdicts"].take()).unwrap()
    }

    fn finish(self) -> Vec<String> {
        Vec::new()
    }
}
