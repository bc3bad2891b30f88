//! `gemspark` on a terminal of 100 by 35, and what a user would see on it.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::process::{Child, Command};
use std::sync::{Arc, Mutex};

use rustix::fs::OFlags;
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{Winsize, tcsetwinsize};

use super::{binary, poll};

const COLUMNS: u16 = 100;
const ROWS: u16 = 35;

pub(crate) struct Terminal {
    child: Child,
    keyboard: File,
    emulator: Arc<Mutex<vt100::Parser>>,
}

impl Terminal {
    pub(crate) fn run(arguments: &[&str]) -> Self {
        let master = File::from(openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap());
        grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
        tcsetwinsize(&master, Winsize { ws_row: ROWS, ws_col: COLUMNS, ws_xpixel: 0, ws_ypixel: 0 }).unwrap();
        let name = ptsname(&master, Vec::new()).unwrap();
        let mut options = File::options();
        options.read(true).write(true).custom_flags(OFlags::NOCTTY.bits().cast_signed());
        let open = || options.open(OsStr::from_bytes(name.as_bytes())).unwrap();
        let mut command = Command::new(binary());
        let child = command.args(arguments).env("TERM", "xterm").stdin(open()).stdout(open()).stderr(open()).spawn();

        let emulator = Arc::new(Mutex::new(vt100::Parser::new(ROWS, COLUMNS, 0)));
        let (mut output, fed) = (master.try_clone().unwrap(), emulator.clone());
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(length @ 1..) = output.read(&mut bytes) {
                fed.lock().unwrap().process(&bytes[..length]);
            }
        });
        Self { child: child.unwrap(), keyboard: master, emulator }
    }

    /// Waits until all these texts are on the screen at once, and returns the screen. No line may have wrapped.
    #[track_caller]
    pub(crate) fn expect(&self, texts: &[&str]) -> String {
        let mut shown = String::new();
        let found = poll(|| {
            let emulator = self.emulator.lock().unwrap();
            shown = emulator.screen().contents();
            assert!((0..ROWS).all(|row| !emulator.screen().row_wrapped(row)), "a line is too long:\n{shown}");
            texts.iter().all(|text| shown.contains(text)).then_some(())
        });
        assert!(found.is_some(), "the screen does not show {texts:?}:\n{shown}");
        shown
    }

    pub(crate) fn press_enter(&mut self) {
        self.keyboard.write_all(b"\n").unwrap();
    }
}

/// It is asked to end, and not killed, so that it removes its temporary files.
impl Drop for Terminal {
    fn drop(&mut self) {
        rustix::process::kill_process(rustix::process::Pid::from_child(&self.child), rustix::process::Signal::TERM)
            .ok();
        if poll(|| self.child.try_wait().unwrap()).is_none() {
            self.child.kill().ok();
        }
    }
}
