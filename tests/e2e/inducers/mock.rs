//! A model's server on loopback, which gives scripted replies and keeps the requests.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, channel};

use serde_json::Value;

#[derive(Clone)]
pub(super) enum Reply {
    /// A status, further header lines, and a body.
    Http(u16, String, String),
    HangUp,
    Silence,
}

impl Reply {
    pub(super) fn json(status: u16, body: Value) -> Self {
        Self::Http(status, String::new(), body.to_string())
    }
}

pub(super) struct Seen {
    /// The request line and headers, in lower case.
    pub(super) head: String,
    pub(super) body: Value,
}

pub(super) struct Mock {
    pub(super) url: String,
    seen: Receiver<Seen>,
}

impl Mock {
    /// The last reply is repeated, so that a call too many is seen.
    pub(super) fn start(script: Vec<Reply>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/v1", listener.local_addr().unwrap());
        let (sender, seen) = channel();
        std::thread::spawn(move || {
            for (call, stream) in listener.incoming().enumerate() {
                let mut stream = stream.unwrap();
                sender.send(request(&stream)).unwrap();
                match &script[call.min(script.len() - 1)] {
                    Reply::Http(status, headers, body) => {
                        let head = format!("HTTP/1.1 {status} X\r\nconnection: close\r\n{headers}");
                        write!(stream, "{head}content-length: {}\r\n\r\n{body}", body.len()).unwrap();
                    }
                    Reply::HangUp => {}
                    Reply::Silence => _ = stream.read(&mut [0]),
                }
            }
        });
        Self { url, seen }
    }

    pub(super) fn requests(&self) -> Vec<Seen> {
        self.seen.try_iter().collect()
    }
}

fn request(stream: &TcpStream) -> Seen {
    let (mut reader, mut head) = (BufReader::new(stream), String::new());
    while reader.read_line(&mut head).unwrap() > 2 {}
    let head = head.to_lowercase();
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")).unwrap();
    let mut body = vec![0; length.parse().unwrap()];
    reader.read_exact(&mut body).unwrap();
    Seen { head, body: serde_json::from_slice(&body).unwrap() }
}
