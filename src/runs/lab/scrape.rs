//! Answers Prometheus's `GET /metrics`, and no other request.

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Mutex, Semaphore};

use super::metrics::Metrics;

const MAX_REQUEST_BYTES: u64 = 16 << 10;
const MAX_CLIENTS: usize = 256;
/// A client that is slower than this gives way to the next.
const PATIENCE: Duration = Duration::from_secs(5);

pub fn serve(listener: std::net::TcpListener, metrics: Metrics) -> io::Result<Infallible> {
    listener.set_nonblocking(true)?;
    let (metrics, room) = (Arc::new(Mutex::new(metrics)), Arc::new(Semaphore::new(MAX_CLIENTS)));
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let listener = TcpListener::from_std(listener)?;
        loop {
            let place = room.clone().acquire_owned().await;
            let Ok((client, _)) = listener.accept().await else {
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let metrics = metrics.clone();
            tokio::spawn(async move {
                let _ = tokio::time::timeout(PATIENCE, answer(client, &metrics)).await;
                drop(place);
            });
        }
    })
}

async fn answer(mut client: TcpStream, metrics: &Mutex<Metrics>) -> io::Result<()> {
    let request = request_line(&mut client).await.unwrap_or_default();
    let words: Vec<&str> = request.split(' ').collect();
    let (status, body) = match words[..] {
        ["GET" | "HEAD", target, _] if target.split('?').next() == Some("/metrics") => {
            ("200 OK", metrics.lock().await.page())
        }
        ["GET" | "HEAD", _, _] => ("404 Not Found", "The metrics are at /metrics.\n".into()),
        [_, _, _] => ("405 Method Not Allowed", "The metrics can only be read.\n".into()),
        _ => ("400 Bad Request", "This is no HTTP request, or it is too long.\n".into()),
    };
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n\
         X-Content-Type-Options: nosniff\r\nAllow: GET, HEAD\r\nContent-Length: {}\r\n\
         Connection: close\r\n\r\n",
        body.len()
    );
    client.write_all((head + if words[0] == "HEAD" { "" } else { &body }).as_bytes()).await?;
    client.shutdown().await?;
    // Closing with unread bytes would reset the connection before the client has its answer.
    tokio::io::copy(&mut client, &mut tokio::io::sink()).await.map(drop)
}

/// The first line, once all the headers have come.
async fn request_line(client: &mut TcpStream) -> Option<String> {
    let mut lines = BufReader::new(client.take(MAX_REQUEST_BYTES)).lines();
    let first = lines.next_line().await.ok()??;
    while !lines.next_line().await.ok()??.is_empty() {}
    Some(first)
}
