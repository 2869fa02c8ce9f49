//! Takes connections, and keeps idle and slow ones from crowding out the others.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use hyper::server::conn::http1;
use hyper::service::{Service as _, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use prometheus::IntGauge;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::{self, AbortHandle, JoinSet};
use tokio_io_timeout::TimeoutWriter;
use tokio_rustls::TlsAcceptor;

use super::refused_heads::ExplainingStream;
use crate::sync::Mutex;

/// The pause after the system has refused to take a connection, as it does when it is out of descriptors.
const AFTER_REFUSAL: Duration = Duration::from_millis(10);

#[derive(Clone)]
pub(crate) struct Transport {
    pub tls: Option<TlsAcceptor>,
    pub max_connections: usize,
    /// For a handshake, for the head of the next request, and for a client to take more of an answer.
    pub idle_timeout: Duration,
}

/// What a connection has been doing, and since when. The least is the first to make room.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Activity {
    Waiting(Instant),
    Answering(Instant),
    Streaming(Instant),
}

type OpenConnections = HashMap<task::Id, (Arc<Mutex<Activity>>, AbortHandle)>;

/// Serves until `stop` is set, and then until the requests under way are answered.
pub(super) async fn serve(
    listener: TcpListener,
    transport: Transport,
    router: Router,
    gauge: IntGauge,
    stop: watch::Receiver<bool>,
) {
    let (mut tasks, mut open) = (JoinSet::new(), OpenConnections::new());
    loop {
        gauge.set(open.len() as i64);
        let accepted = tokio::select! {
            biased;
            () = stopped(stop.clone()) => break,
            Some(ended) = tasks.join_next_with_id() => {
                open.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
                continue;
            }
            accepted = listener.accept() => accepted,
        };

        if accepted.is_err() || open.len() >= transport.max_connections {
            close_least_active(&mut open);
        }
        let Ok((stream, _)) = accepted else {
            tokio::time::sleep(AFTER_REFUSAL).await;
            continue;
        };

        let activity = Arc::new(Mutex::new(Activity::Waiting(Instant::now())));
        let connection = Connection {
            router: router.clone(),
            idle_timeout: transport.idle_timeout,
            activity: activity.clone(),
            stop: stop.clone(),
        };
        let task = tasks.spawn(connection.serve(stream, transport.tls.clone()));
        open.insert(task.id(), (activity, task));
    }

    drop(listener);
    while tasks.join_next().await.is_some() {}
}

async fn stopped(mut stop: watch::Receiver<bool>) {
    let _ = stop.wait_for(|stop| *stop).await;
}

fn close_least_active(open: &mut OpenConnections) {
    let least = open
        .iter()
        .min_by_key(|(_, (activity, _))| *activity.lock());
    if let Some((_, task)) = least.map(|(id, _)| *id).and_then(|id| open.remove(&id)) {
        tracing::debug!("closed the longest idle connection to make room");
        task.abort();
    }
}

struct Connection {
    router: Router,
    idle_timeout: Duration,
    activity: Arc<Mutex<Activity>>,
    stop: watch::Receiver<bool>,
}

impl Connection {
    async fn serve(self, stream: TcpStream, tls: Option<TlsAcceptor>) {
        let _ = stream.set_nodelay(true);
        let mut stream = TimeoutWriter::new(stream);
        stream.set_timeout(Some(self.idle_timeout));
        let stream = Box::pin(stream);

        let Some(tls) = tls else {
            return self.speak_http(stream).await;
        };
        let handshake = tokio::select! {
            handshake = tokio::time::timeout(self.idle_timeout, tls.accept(stream)) => handshake,
            () = stopped(self.stop.clone()) => return,
        };
        match handshake {
            Ok(Ok(stream)) => self.speak_http(stream).await,
            Ok(Err(error)) => tracing::debug!(%error, "a TLS handshake failed"),
            Err(_) => {}
        }
    }

    async fn speak_http(self, stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) {
        let (routes, activity) = (TowerToHyperService::new(self.router), self.activity);
        let service = service_fn(move |request| {
            *activity.lock() = Activity::Answering(Instant::now());
            let (answer, activity) = (routes.call(request), activity.clone());
            async move {
                answer.await.inspect(|response| {
                    let kind = response.headers().get(CONTENT_TYPE);
                    *activity.lock() = if kind.is_some_and(|kind| kind == "text/event-stream") {
                        Activity::Streaming(Instant::now())
                    } else {
                        Activity::Waiting(Instant::now())
                    };
                })
            }
        });

        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(self.idle_timeout)
            .serve_connection(TokioIo::new(ExplainingStream::new(stream)), service);
        let mut connection = std::pin::pin!(connection);
        tokio::select! {
            _ = connection.as_mut() => return,
            () = stopped(self.stop) => connection.as_mut().graceful_shutdown(),
        }
        let _ = connection.await;
    }
}
