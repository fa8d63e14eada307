//! A loopback port that passes connections on, until it is told to drop them.

use std::io;
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, Weak};
use std::thread;

#[derive(Default)]
struct State {
    /// `None` while nothing of ours listens there.
    target: Option<SocketAddr>,
    links: Vec<Weak<TcpStream>>,
}

pub struct Relay {
    pub address: SocketAddr,
    state: Arc<Mutex<State>>,
}

fn pump(from: Arc<TcpStream>, to: Arc<TcpStream>) {
    thread::spawn(move || {
        let _ = to.set_nodelay(true);
        let _ = io::copy(&mut &*from, &mut &*to);
        let _ = to.shutdown(Shutdown::Both);
    });
}

impl Relay {
    pub fn to(target: SocketAddr) -> Relay {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Relay { address: listener.local_addr().unwrap(), state: Arc::default() };
        relay.point_at(Some(target));
        let state = Arc::downgrade(&relay.state);
        thread::spawn(move || {
            for caller in listener.incoming().flatten().map(Arc::new) {
                let Some(state) = state.upgrade() else { return };
                let mut state = state.lock().unwrap();
                let Some(Ok(callee)) = state.target.map(TcpStream::connect) else { continue };
                let callee = Arc::new(callee);
                state.links.retain(|link| link.strong_count() > 0);
                state.links.extend([&caller, &callee].map(Arc::downgrade));
                pump(caller.clone(), callee.clone());
                pump(callee, caller);
            }
        });
        relay
    }

    /// Where new connections go.
    pub fn point_at(&self, target: Option<SocketAddr>) {
        self.state.lock().unwrap().target = target;
    }

    /// Drops every connection, with whatever is on its way.
    pub fn cut(&self) {
        for link in self.state.lock().unwrap().links.iter().filter_map(Weak::upgrade) {
            let _ = link.shutdown(Shutdown::Both);
        }
    }
}
