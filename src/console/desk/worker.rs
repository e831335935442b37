//! A thread that works on the latest job, and drops those that it has overtaken.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};

pub struct Worker<Job, Found> {
    jobs: Sender<(usize, Job)>,
    /// With the number of its job. None ends that job.
    found: Receiver<(usize, Option<Found>)>,
    latest: Arc<AtomicUsize>,
    is_busy: bool,
}

/// Passes on a result. None once the job is no longer wanted.
pub type Report<'a, Found> = &'a dyn Fn(Found) -> Option<()>;

impl<Job: Send + 'static, Found: Send + 'static> Worker<Job, Found> {
    pub fn new(
        mut work: impl FnMut(Job, Report<'_, Found>) -> Option<()> + Send + 'static,
    ) -> Self {
        let ((jobs, to_do), (done, found)) = (mpsc::channel::<(usize, Job)>(), mpsc::channel());
        let latest = Arc::new(AtomicUsize::new(0));
        let wanted = Arc::clone(&latest);
        std::thread::spawn(move || {
            let is_wanted = |number: usize| number == wanted.load(Ordering::SeqCst);
            for (number, job) in to_do.iter().filter(|(number, _)| is_wanted(*number)) {
                work(job, &|found| {
                    done.send((number, Some(found))).ok().filter(|()| is_wanted(number))
                });
                let _ = done.send((number, None));
            }
        });
        Self { jobs, found, latest, is_busy: false }
    }

    pub fn start(&mut self, job: Job) {
        self.is_busy =
            self.jobs.send((self.latest.fetch_add(1, Ordering::SeqCst) + 1, job)).is_ok();
    }

    pub fn cancel(&mut self) {
        self.latest.fetch_add(1, Ordering::SeqCst);
        self.is_busy = false;
    }

    pub fn is_busy(&self) -> bool {
        self.is_busy
    }

    /// What the latest job has found since the last call.
    pub fn take(&mut self) -> Vec<Found> {
        let latest = self.latest.load(Ordering::SeqCst);
        let own = self.found.try_iter().filter(|(number, _)| *number == latest);
        own.filter_map(|(_, found)| {
            self.is_busy &= found.is_some();
            found
        })
        .collect()
    }
}
