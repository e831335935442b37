//! An instrument on Linux's `usbtmc` driver. The requests are those of `linux/usb/tmc.h`.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::path::Path;

use nix::{libc, request_code_none, request_code_write};

/// The driver's own 5 s would hold up a command to switch off.
const TIMEOUT_MS: u32 = 1500;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Request {
    Clear,
    AbortWrite,
    AbortRead,
    SetTimeout,
}

pub trait Device: Read + Write {
    /// An old kernel lacks some of the requests, so a failure is passed over.
    fn control(&mut self, request: Request);
}

impl Device for &File {
    fn control(&mut self, request: Request) {
        let code = match request {
            Request::Clear => request_code_none!(91, 2),
            Request::AbortWrite => request_code_none!(91, 3),
            Request::AbortRead => request_code_none!(91, 4),
            Request::SetTimeout => request_code_write!(91, 10, size_of::<u32>()),
        };
        // SAFETY: a request reads at most this one integer.
        unsafe { libc::ioctl(self.as_raw_fd(), code, &TIMEOUT_MS) };
    }
}

pub fn open(path: &Path) -> io::Result<File> {
    let file = File::options().read(true).write(true).open(path)?;
    [Request::SetTimeout, Request::Clear].into_iter().for_each(|request| (&file).control(request));
    Ok(file)
}

/// Sends each line as a message, and gives the answer if one of them is a query.
pub fn ask(device: &mut impl Device, messages: &[u8]) -> io::Result<Option<Vec<u8>>> {
    for message in messages.split_inclusive(|byte| *byte == b'\n') {
        device.write_all(message).inspect_err(|_| device.control(Request::AbortWrite))?;
    }
    if !messages.contains(&b'?') {
        return Ok(None);
    }
    let mut buffer = [0; 4096];
    // A read that has failed jams the line until it is aborted.
    match device.read(&mut buffer).inspect_err(|_| device.control(Request::AbortRead)) {
        // The end of a message is marked on the bus, so it may have no line feed.
        Ok(count) => Ok(Some([&buffer[..count], b"\n"].concat())),
        Err(error) if error.kind() == io::ErrorKind::TimedOut => Ok(None),
        Err(error) => Err(error),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// It knows no query, and takes nothing more while a read is outstanding.
    #[derive(Default)]
    struct Mute {
        is_jammed: bool,
        heard: Vec<u8>,
    }

    impl Read for Mute {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            self.is_jammed = true;
            Err(io::ErrorKind::TimedOut.into())
        }
    }

    impl Write for Mute {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            if self.is_jammed {
                Err(io::ErrorKind::TimedOut.into())
            } else {
                self.heard.write(bytes)
            }
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    impl Device for Mute {
        fn control(&mut self, request: Request) {
            self.is_jammed &= !matches!(request, Request::AbortRead | Request::Clear);
        }
    }

    #[test]
    fn a_query_that_times_out_does_not_hold_up_the_command_behind_it() {
        let mut device = Mute::default();
        assert_eq!(ask(&mut device, b"WHAT?\n").unwrap(), None);
        ask(&mut device, b":INP OFF\n").unwrap();
        assert!(device.heard.ends_with(b":INP OFF\n"));
    }
}
