//! Opens a serial device for us alone, and says in plain words why that fails.

use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::path::Path;

use rustix::fs::{FlockOperation, Mode, OFlags};
use rustix::io::Errno;
use rustix::termios::{self, ControlModes, OptionalActions};
use serial2_tokio::{SerialPort, Settings};

use crate::transport::Reason;

/// Keeps others off a device until it is dropped.
pub(super) struct DeviceLock(OwnedFd);

impl Drop for DeviceLock {
    fn drop(&mut self) {
        // This fails only on a device that is gone.
        termios::ioctl_tiocnxcl(&self.0).ok();
    }
}

/// Opens a device with 8 data bits, no parity, 1 stop bit and no flow control.
pub(super) fn open(path: &Path, baud: u32) -> Result<(SerialPort, DeviceLock), Reason> {
    try_open(path, baud)
        .map_err(|error| Reason::Unreachable(format!("cannot open {}: {}", path.display(), cause(&error))))
}

fn try_open(path: &Path, baud: u32) -> io::Result<(SerialPort, DeviceLock)> {
    // The lock comes first, so that the settings of a port in use are never touched.
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let device = rustix::fs::open(path, flags, Mode::empty())?;
    let mut modes = termios::tcgetattr(&device)?;
    rustix::fs::flock(&device, FlockOperation::NonBlockingLockExclusive)?;
    // Many cables have three wires, so the modem's lines must not count.
    modes.control_modes |= ControlModes::CLOCAL | ControlModes::CREAD;
    termios::tcsetattr(&device, OptionalActions::Now, &modes)?;
    let lock = DeviceLock(device);
    let port = SerialPort::open(path, |mut settings: Settings| {
        settings.set_raw();
        settings.set_baud_rate(baud)?;
        Ok(settings)
    })?;
    // This also stops programs that ask for no lock. On a pseudo-terminal it would outlive a process that is killed.
    if !path.canonicalize()?.starts_with("/dev/pts") {
        termios::ioctl_tiocexcl(&lock.0)?;
    }
    Ok((port, lock))
}

fn cause(error: &io::Error) -> String {
    match (Errno::from_io_error(error), error.kind()) {
        (Some(Errno::BUSY | Errno::WOULDBLOCK), _) => {
            "the port is in use; stop the other program, which may be a getty, ModemManager or another gemspark".into()
        }
        (Some(Errno::NOTTY | Errno::ISDIR), _) => "it is not a serial port".into(),
        (Some(Errno::NXIO | Errno::NODEV | Errno::IO), _) | (_, ErrorKind::NotFound) => {
            "there is no such device; check that the adapter is plugged in, and its name under /dev/serial/by-id. \
             A service or a container sees a port only if it is given it"
                .into()
        }
        (_, ErrorKind::PermissionDenied) => {
            "no permission; add this user to the dialout group. A service or a container must also be allowed the device"
                .into()
        }
        (Some(Errno::INVAL), _) => "the port does not take these settings; check the baud rate".into(),
        _ => error.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refused_port_names_the_dialout_group() {
        for errno in [Errno::ACCESS, Errno::PERM] {
            assert!(cause(&errno.into()).contains("dialout"), "{errno}");
        }
    }
}
