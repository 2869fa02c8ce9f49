//! Passes connections on to a database, and lets the commit of one batch go wrong.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use crate::postgres::database::Database;
use crate::support::eventually;

#[derive(Clone, Copy, PartialEq)]
pub enum Mishap {
    /// The commit is held back until the release, as by an instance that freezes while it holds the head.
    WriterFreezes,
    /// The connection breaks before the commit arrives.
    CommitIsLost,
    /// It breaks after that.
    AnswerIsLost,
    /// The answer is held back until the release.
    AnswerIsLate,
}

#[derive(Default)]
struct Plan {
    next: Mutex<Option<Mishap>>,
    is_released: AtomicBool,
}

pub struct Relay {
    port: u16,
    plan: Arc<Plan>,
}

impl Relay {
    pub fn to(database: &Database) -> Self {
        let (listener, plan) = (
            TcpListener::bind("127.0.0.1:0").unwrap(),
            Arc::<Plan>::default(),
        );
        let (port, target, shared) = (
            listener.local_addr().unwrap().port(),
            format!("127.0.0.1:{}", database.port),
            plan.clone(),
        );
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                if let Ok(server) = TcpStream::connect(&target) {
                    connect(client, server, shared.clone());
                }
            }
        });
        Self { port, plan }
    }

    pub fn url(&self) -> String {
        format!("postgresql://postgres@127.0.0.1:{}/postgres", self.port)
    }

    pub fn at_next_batch(&self, mishap: Mishap) {
        self.plan.is_released.store(false, SeqCst);
        *self.plan.next.lock().unwrap() = Some(mishap);
    }

    pub fn has_struck(&self) -> bool {
        self.plan.next.lock().unwrap().is_none()
    }

    pub fn release(&self) {
        self.plan.is_released.store(true, SeqCst);
    }
}

impl Plan {
    fn wait_for_release(&self) -> bool {
        eventually(|| self.is_released.load(SeqCst).then_some(true))
    }
}

fn connect(client: TcpStream, server: TcpStream, plan: Arc<Plan>) {
    let of_answer = Arc::new(Mutex::new(None));
    let (shared_plan, shared_of_answer) = (plan.clone(), of_answer.clone());

    pass_on(&client, &server, move |bytes| {
        let is_batch = memchr::memmem::find(bytes, b"INSERT INTO batches").is_some();
        match shared_plan
            .next
            .lock()
            .map(|mut next| next.take_if(|_| is_batch))
            .unwrap()
        {
            Some(Mishap::WriterFreezes) => shared_plan.wait_for_release(),
            Some(Mishap::CommitIsLost) => false,
            other => {
                *shared_of_answer.lock().unwrap() = other;
                true
            }
        }
    });
    pass_on(&server, &client, move |_| {
        match of_answer.lock().map(|mut mishap| mishap.take()).unwrap() {
            Some(Mishap::AnswerIsLate) => plan.wait_for_release(),
            other => other.is_none(),
        }
    });
}

/// Breaks both connections once `may_pass` refuses.
fn pass_on(from: &TcpStream, to: &TcpStream, may_pass: impl Fn(&[u8]) -> bool + Send + 'static) {
    let [mut from, mut to] = [from, to].map(|stream| stream.try_clone().unwrap());
    to.set_nodelay(true).unwrap();
    std::thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut buffer)
            && may_pass(&buffer[..length])
            && to.write_all(&buffer[..length]).is_ok()
        {}
        let _ = [from, to].map(|stream| stream.shutdown(Shutdown::Both));
    });
}
