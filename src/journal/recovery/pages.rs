//! The database and its write-ahead log as bytes, for when SQLite cannot be trusted with them.
//!
//! The layouts are those of SQLite's "Database File Format" and "WAL-mode File Format". Closing a file
//! ends the process's locks on it, so these are never open while a connection is.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{ErrorKind, Read as _, Seek as _, SeekFrom};
use std::path::Path;

use crate::journal::error::{Error, Result};
use crate::journal::folder::{APPLICATION_ID, DATABASE, LOG, LOG_INDEX, PAGE, VERSION};

const LOG_HEADER: usize = 32;
const FRAME_HEADER: usize = 24;
const FRAME: usize = FRAME_HEADER + PAGE;

/// SQLite keeps its locks at 1 GiB, and never writes the page there.
const LOCK_PAGE: u32 = (1 << 30) / PAGE as u32 + 1;

pub(super) fn be32(bytes: &[u8], at: usize) -> u32 {
    bytes.get(at..).and_then(<[u8]>::first_chunk).map_or(0, |word| u32::from_be_bytes(*word))
}

/// A file that reads as zeros where it is missing or unreadable.
struct Source {
    file: Option<File>,
    length: u64,
}

impl Source {
    fn open(path: &Path) -> Result<Self> {
        match File::open(path) {
            Ok(file) => Ok(Self { length: file.metadata()?.len(), file: Some(file) }),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Self { file: None, length: 0 }),
            Err(error) => Err(error.into()),
        }
    }

    fn read(&self, offset: u64, length: usize) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(length);
        if let Some(mut file) = self.file.as_ref() {
            let _ = file.seek(SeekFrom::Start(offset)).and_then(|_| file.take(length as u64).read_to_end(&mut bytes));
        }
        bytes.resize(length, 0);
        bytes
    }
}

pub(in crate::journal) struct Pages {
    database: Source,
    log: Source,
    /// Where in the log the latest intact and committed copy of a page is.
    logged: BTreeMap<u32, u64>,
    /// Where the log has pages that are neither, or that a commit beyond a bad frame has replaced.
    doubtful: Vec<u64>,
    log_damage: Option<&'static str>,
}

impl Pages {
    pub(in crate::journal) fn open(dir: &Path) -> Result<Self> {
        let (database, log) = (Source::open(&dir.join(DATABASE))?, Source::open(&dir.join(LOG))?);
        let mut pages = Self { database, log, logged: BTreeMap::new(), doubtful: Vec::new(), log_damage: None };
        pages.read_log(&Source::open(&dir.join(LOG_INDEX))?.read(0, 100));
        Ok(pages)
    }

    fn read_log(&mut self, index: &[u8]) {
        let header = self.log.read(0, LOG_HEADER + FRAME_HEADER);
        let big_endian = header[3] & 1 == 1;
        let sums = |bytes: &[u8], at| [be32(bytes, at), be32(bytes, at + 4)];
        let header_intact =
            be32(&header, 0) & !1 == 0x377f_0682 && checksum([0, 0], &header[..24], big_endian) == sums(&header, 24);
        // Frames with another salt are left over from before the log was last begun anew.
        let salt = if header_intact { &header[16..24] } else { &header[LOG_HEADER + 8..LOG_HEADER + 16] };
        let frames = self.log.length.saturating_sub(LOG_HEADER as u64).div_ceil(FRAME as u64);
        let (mut previous, mut broken) = (sums(&header, 24), !header_intact);
        let (mut usable, mut commits_beyond, mut open) = (0, 0, Vec::new());
        for number in 0..frames {
            let offset = LOG_HEADER as u64 + number * FRAME as u64;
            let frame = self.log.read(offset, FRAME);
            let (ours, commit) = (frame[8..16] == *salt, be32(&frame, 4) != 0);
            let sum = checksum(checksum(previous, &frame[..8], big_endian), &frame[FRAME_HEADER..], big_endian);
            previous = sums(&frame, 16);
            if ours && sum == previous {
                open.push((be32(&frame, 0), offset + FRAME_HEADER as u64));
            } else {
                broken = true;
                self.doubtful.extend(ours.then_some(offset + FRAME_HEADER as u64));
            }
            if ours && commit {
                let replaced = open.drain(..).filter_map(|(page, offset)| self.logged.insert(page, offset));
                // Such a commit may have moved their rows to the very page that is lost.
                self.doubtful.extend(replaced.filter(|_| broken));
                commits_beyond += u32::from(broken);
                usable = if broken { usable } else { number + 1 };
            }
        }
        self.doubtful.extend(open.into_iter().map(|(_, offset)| offset));

        // The index that a killed process leaves says how many frames were committed, and how many copied.
        let native = |at| u64::from(u32::from_ne_bytes(be32(index, at).to_be_bytes()));
        let index_applies = index[..48] == index[48..96] && (!header_intact || index[32..40] == *salt);
        let (committed, copied) = (native(16), native(96));
        self.log_damage = if index_applies && committed > usable && (usable > 0 || committed > copied) {
            Some("its write-ahead log has lost commits")
        } else if commits_beyond > 1 || (frames > 0 && !header_intact) {
            // A crash can tear one commit, which nobody was told of, but not two.
            Some("its write-ahead log fails a checksum")
        } else {
            None
        };
    }

    /// Refuses a journal of a later format.
    pub(in crate::journal) fn check_version(&self, dir: &Path) -> Result<()> {
        let header = self.page(1);
        match be32(&header, 60) {
            // Anything far beyond is damage.
            version if be32(&header, 68) == APPLICATION_ID && (VERSION + 1..256).contains(&version) => {
                Err(Error::Newer { path: dir.join(DATABASE), version })
            }
            _ => Ok(()),
        }
    }

    /// What is wrong with the files, as far as their headers and lengths tell.
    pub(in crate::journal) fn damage(&self) -> Option<String> {
        let header = self.database.read(0, 100);
        let whole_pages = u32::try_from(self.database.length / PAGE as u64).unwrap_or(u32::MAX);
        let mut beyond = whole_pages.saturating_add(1)..=be32(&self.page(1), 28);
        let how = if whole_pages == 0 || beyond.any(|page| page != LOCK_PAGE && !self.logged.contains_key(&page)) {
            Some("its file is cut short")
        } else if !header.starts_with(b"SQLite format 3\0")
            || header[16..18] != (PAGE as u16).to_be_bytes()
            || !(1..=VERSION).contains(&be32(&header, 60))
            || be32(&header, 68) != APPLICATION_ID
        {
            Some("its header is not that of a journal")
        } else {
            None
        };
        self.log_damage.or(how).map(String::from)
    }

    /// The numbers of all pages that there are.
    pub(super) fn numbers(&self) -> impl Iterator<Item = u32> {
        let in_file = u32::try_from(self.database.length.div_ceil(PAGE as u64)).unwrap_or(u32::MAX - 1);
        (1..=in_file).chain(self.logged.range(in_file + 1..).map(|(page, _)| *page))
    }

    /// The size of both files.
    pub(super) fn bytes(&self) -> u64 {
        self.database.length + self.log.length
    }

    /// The latest copy of a page.
    pub(super) fn page(&self, number: u32) -> Vec<u8> {
        match self.logged.get(&number) {
            Some(offset) => self.log.read(*offset, PAGE),
            None => self.in_file(number),
        }
    }

    fn in_file(&self, number: u32) -> Vec<u8> {
        self.database.read(u64::from(number.saturating_sub(1)) * PAGE as u64, PAGE)
    }

    /// Copies of pages that [`Pages::page`] passes over, and which may yet be the only ones with some rows.
    pub(super) fn other_copies(&self) -> impl Iterator<Item = Vec<u8>> {
        let doubtful = self.doubtful.iter().map(|offset| self.log.read(*offset, PAGE));
        self.logged.keys().map(|page| self.in_file(*page)).chain(doubtful)
    }
}

fn checksum([mut a, mut b]: [u32; 2], bytes: &[u8], big_endian: bool) -> [u32; 2] {
    let word = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    for [first, second] in bytes.as_chunks::<4>().0.as_chunks::<2>().0 {
        a = a.wrapping_add(word(*first)).wrapping_add(b);
        b = b.wrapping_add(word(*second)).wrapping_add(a);
    }
    [a, b]
}
