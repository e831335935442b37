//! Runs a conversation that is written as `async` code, with no runtime, no I/O and no clock.
//!
//! Its owner gives it the time and the bytes, and calls [`Task::poll`]. The code waits only in
//! [`Context::until`], which notes when it wants to run again.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Poll, Waker};
use std::time::Duration;

use crate::bench::Wire;

/// A task with nothing due is still polled this often.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct World {
    pub now: Duration,
    wake_at: Duration,
    pub wires: Vec<Wire>,
    pub retries: u64,
    /// The places of the wires whose instruments have stopped making sense.
    pub given_up: Vec<usize>,
}

#[derive(Clone, Default)]
pub struct Context(Rc<RefCell<World>>);

impl Context {
    pub fn with<T>(&self, act: impl FnOnce(&mut World) -> T) -> T {
        act(&mut self.0.borrow_mut())
    }

    pub fn now(&self) -> Duration {
        self.0.borrow().now
    }

    /// Waits until `find` gives something, or gives none at the deadline.
    pub async fn until<T>(
        &self,
        deadline: Duration,
        mut find: impl FnMut(&mut World) -> Option<T>,
    ) -> Option<T> {
        poll_fn(|_| {
            self.with(|world| match find(world) {
                None if world.now < deadline => {
                    world.wake_at = world.wake_at.min(deadline);
                    Poll::Pending
                }
                found => Poll::Ready(found),
            })
        })
        .await
    }

    pub async fn sleep_until(&self, time: Duration) {
        self.until(time, |_| None::<()>).await;
    }

    pub async fn sleep(&self, seconds: f64) {
        self.sleep_until(self.now() + Duration::from_secs_f64(seconds)).await;
    }
}

pub struct Task<T> {
    pub wires: Vec<Wire>,
    pub context: Context,
    future: Pin<Box<dyn Future<Output = T>>>,
}

impl<T> Task<T> {
    pub fn new<F>(wires: usize, start: impl FnOnce(Context) -> F) -> Self
    where
        F: Future<Output = T> + 'static,
    {
        let context = Context::default();
        Self {
            wires: vec![Wire::default(); wires],
            future: Box::pin(start(context.clone())),
            context,
        }
    }

    /// Gives the result once the task has ended. It must not be polled after that.
    pub fn poll(&mut self, now: Duration) -> Option<T> {
        self.context.with(|world| {
            (world.now, world.wake_at) = (now, now + LONGEST_SLEEP);
            std::mem::swap(&mut world.wires, &mut self.wires);
        });
        let polled = self.future.as_mut().poll(&mut std::task::Context::from_waker(Waker::noop()));
        self.context.with(|world| std::mem::swap(&mut world.wires, &mut self.wires));
        match polled {
            Poll::Ready(result) => Some(result),
            Poll::Pending => None,
        }
    }

    pub fn deadline(&self) -> Duration {
        self.context.with(|world| world.wake_at)
    }
}
