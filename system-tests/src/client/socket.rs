//! WebSockets.

use std::io::Write;
use std::net::TcpStream;

use serde_json::Value;
use tungstenite::client::IntoClientRequest;
use tungstenite::{Error, HandshakeError, Message, WebSocket};

use super::{Client, Reply};
use crate::process::PATIENCE;

/// An open WebSocket. Dropping it hangs up without a close frame.
#[derive(Debug)]
pub struct Socket(WebSocket<TcpStream>);

impl Client {
    /// Opens a WebSocket, or returns the response that refused it.
    pub fn socket(&self, path: &str) -> Result<Socket, Reply> {
        let mut request = format!("ws://{}{path}", self.address).into_client_request().unwrap();
        request.headers_mut().extend(self.headers.clone());
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_write_timeout(Some(PATIENCE)).unwrap();
        match tungstenite::client(request, stream) {
            Ok((socket, _)) => Ok(Socket(socket)),
            Err(HandshakeError::Failure(Error::Http(refusal))) => {
                Err(Reply::of(refusal.map(Option::unwrap_or_default)))
            }
            Err(error) => panic!("{path}: {error}"),
        }
    }
}

impl Socket {
    /// Sends a text frame for a string, or a binary one for bytes.
    #[track_caller]
    pub fn send(&mut self, frame: impl Into<Message>) {
        self.0.send(frame.into()).unwrap();
    }

    /// Sends only the header of a text frame of this length.
    pub fn announce(&mut self, length: u64) {
        let header = [&[0x81, 0xFF][..], &length.to_be_bytes(), b"mask"].concat();
        self.0.get_mut().write_all(&header).unwrap();
    }

    /// Reads the next reply.
    #[track_caller]
    pub fn reply(&mut self) -> Value {
        match self.0.read().unwrap() {
            Message::Text(text) => serde_json::from_str(&text).expect(&text),
            other => panic!("expected a reply, but got {other:?}"),
        }
    }

    /// Sends a frame, and reads the next reply.
    #[track_caller]
    pub fn ask(&mut self, frame: impl Into<Message>) -> Value {
        self.send(frame);
        self.reply()
    }

    /// Requires that the server's next frame closes the socket, and returns its code.
    #[track_caller]
    pub fn close_code(mut self) -> u16 {
        match self.0.read().unwrap() {
            Message::Close(Some(frame)) => frame.code.into(),
            other => panic!("expected a close frame, but got {other:?}"),
        }
    }

    /// Sends a close frame, and passes over the replies until the server's own.
    #[track_caller]
    pub fn close(mut self) {
        self.0.close(None).unwrap();
        while !self.0.read().unwrap().is_close() {}
    }
}
