//! The intake: a small file that takes each commit with one short write.
//!
//! SQLite writes at least a whole page for a commit. So records and state go here first, and are *merged* into the
//! database many at a time. Until then they are also kept in memory, and the file is read only after a crash.
//!
//! After a merge the file is written anew from its start, under a higher *generation*. The database notes the last
//! generation that it has merged, and that note is on the disk before the file is reused.

mod format;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::FileExt as _;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rusqlite::Connection;

use self::format::HEADER;
use super::batch::Batch;
use super::error::{Error, Result};
use super::folder::{self, INTAKE};
use super::records::{Records, put_layout_frame};
use super::sql::{Sql as _, int, uint};
use super::store::Store;

/// A layout is written again with about every so many of its records, so that one bad entry does not cost them all.
const LAYOUT_REPEAT: u64 = 32;
/// A generation has a count in its upper bits. The lower ones are random, so that no tool's data passes for an entry.
const RANDOM_BITS: u32 = 24;

#[derive(Default)]
pub(super) struct Intake {
    file: Option<File>,
    generation: u64,
    /// Where the next entry goes. This is `None` once the generation takes no more.
    end: Option<usize>,
    /// How much of the file is synced, and how much its header says is.
    synced: usize,
    noted: usize,
    /// Each node's batches since the last merge, joined into one.
    unmerged: BTreeMap<Arc<str>, Batch>,
    /// When the oldest of them came. A failed write counts too, as it may have reached the disk.
    since: Option<Instant>,
    entry: Vec<u8>,
}

/// What the database knows of the intake.
#[derive(Default)]
pub(super) struct Progress {
    merged: u64,
    /// Whether the file must exist. It does not after a clean stop.
    in_use: bool,
}

impl Progress {
    pub(super) fn load(db: &Connection) -> Result<Self> {
        // Format 1 lacks these columns.
        let read = |row: &rusqlite::Row<'_>| {
            let merged = row.get::<_, i64>(2).map_or(0, i64::unsigned_abs);
            Ok(Self { merged, in_use: uint(row, 3).is_ok_and(|flag| flag == 1) })
        };
        Ok(db.first("SELECT * FROM progress", [], read)?.unwrap_or_default())
    }

    pub(super) fn set_in_use(store: &mut Store, in_use: bool) -> Result<()> {
        store.db().change("UPDATE progress SET intake_in_use = ?", [in_use]).map(drop)
    }
}

impl Intake {
    /// Reads the file in `dir`. It is empty if there is none.
    pub(super) fn read_file(dir: &Path) -> Result<Vec<u8>> {
        match fs::read(dir.join(INTAKE)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
            bytes => Ok(bytes?),
        }
    }

    /// Takes what the database lacks from the bytes of the file. It also returns whether something is lost.
    pub(super) fn load(file: &[u8], progress: &Progress) -> (Self, bool) {
        let contents = format::read(file);
        let mut intake = Self { generation: contents.generation.max(progress.merged), ..Self::default() };
        let is_new = contents.generation > progress.merged;
        if is_new {
            intake.unmerged = contents.batches;
            intake.since = Some(Instant::now());
        }
        let damaged = contents.damaged && progress.in_use && (is_new || contents.generation == 0);
        (intake, damaged)
    }

    /// The records that the file in `dir` holds for each node, whether they were merged or not.
    pub(super) fn records_in_file(dir: &Path) -> Result<impl Iterator<Item = (Arc<str>, Records)> + use<>> {
        let batches = format::read(&Self::read_file(dir)?).batches;
        Ok(batches.into_iter().map(|(node, batch)| (node, batch.records)))
    }

    pub(super) fn unmerged(&self, node: &str) -> Option<&Batch> {
        self.unmerged.get(node)
    }

    pub(super) fn nodes(&self) -> impl Iterator<Item = &Arc<str>> {
        self.unmerged.keys()
    }

    /// How long the oldest batch has waited for a merge. This is `None` if no merge is needed.
    pub(super) fn age(&self) -> Option<Duration> {
        self.since.map(|since| since.elapsed())
    }

    pub(super) fn file(&self) -> Option<&File> {
        self.file.as_ref()
    }

    pub(super) fn is_open(&self) -> bool {
        self.end.is_some()
    }

    /// Begins a new generation. The last merge must be on the disk.
    pub(super) fn renew(&mut self, dir: &Path, capacity: usize) -> Result<()> {
        let count = (self.generation >> RANDOM_BITS) + 1;
        self.generation = count << RANDOM_BITS | fastrand::u64(..1 << RANDOM_BITS);
        let is_new = self.file.is_none();
        let file = match self.file.take() {
            Some(file) => file,
            None => File::options().write(true).create(true).truncate(false).open(dir.join(INTAKE))?,
        };
        file.write_all_at(&format::file_header(self.generation, HEADER), 0)?;
        if file.metadata()?.len() > capacity as u64 {
            file.set_len(capacity as u64)?;
        }
        if is_new {
            file.sync_all()?;
            folder::sync_folder(dir)?;
        }
        self.file = Some(file);
        self.end = Some(HEADER);
        self.synced = HEADER;
        self.noted = HEADER;
        Ok(())
    }

    /// Writes the records and state of a group as one entry, and syncs it if asked to.
    /// Returns false, with nothing written, if the file would then be larger than `capacity`.
    pub(super) fn append(&mut self, group: &[(Arc<str>, Batch)], capacity: usize, sync: bool) -> Result<bool> {
        let start = self.end.ok_or(Error::Closed)?;
        self.encode(group);
        let end = start + self.entry.len();
        let Some(file) = self.file.as_ref().filter(|_| end <= capacity) else { return Ok(false) };
        self.since.get_or_insert_with(Instant::now);
        // Should the write or the sync fail, nobody knows what the file holds, and nothing more is added to it.
        self.end = None;
        file.write_all_at(&self.entry, start as u64)?;
        if sync {
            file.sync_data()?;
            self.synced = end;
        }
        self.end = Some(end);
        for (node, batch) in group {
            self.unmerged.entry(node.clone()).or_default().copy_contents(batch);
        }
        Ok(true)
    }

    fn encode(&mut self, group: &[(Arc<str>, Batch)]) {
        format::begin_entry(&mut self.entry);
        let mut layouts = Vec::new();
        for (node, batch) in group {
            let unmerged = self.unmerged.get(node).map(|unmerged| &unmerged.records);
            // A batch comes again if a later step of its commit has failed.
            let records = batch.records.view().after(unmerged.map_or(0, Records::last_id));
            let written = unmerged.map(|unmerged| unmerged.view().layouts());
            let repeat = records.frames().any(|frame| frame.id % LAYOUT_REPEAT == 0);
            layouts.clear();
            for layout in records.layouts().iter() {
                if repeat || written.is_none_or(|written| written.get(layout.key()).is_none()) {
                    put_layout_frame(layout, &mut layouts);
                }
            }
            format::put_batch(node, batch, &layouts, records.bytes(), &mut self.entry);
        }
        format::end_entry(self.generation, &mut self.entry);
    }

    /// Makes all entries durable, and notes their length in the header, so that a loss at the end is noticed.
    pub(super) fn sync(&mut self) -> Result<()> {
        let (Some(file), Some(end)) = (&self.file, self.end) else { return Ok(()) };
        self.end = None;
        if self.synced < end {
            file.sync_data()?;
            self.synced = end;
        }
        if self.noted < end {
            file.write_all_at(&format::file_header(self.generation, end), 0)?;
            self.noted = end;
        }
        self.end = Some(end);
        Ok(())
    }

    /// Writes all unmerged batches to the database. Call it in a transaction, and [`Intake::clear`] once that is
    /// committed. The generation takes no more entries, because even a commit that fails may reach the disk.
    pub(super) fn merge_into(&mut self, store: &mut Store) -> Result<()> {
        // An empty intake closes too. It opens again only after a sync, so no later batch outlives this transaction.
        self.end = None;
        if self.since.is_none() {
            return Ok(());
        }
        self.unmerged.iter().try_for_each(|(node, batch)| store.apply(node, batch))?;
        store.db().change("UPDATE progress SET intake_merged = ?", [int(self.generation)]).map(drop)
    }

    pub(super) fn clear(&mut self) {
        self.unmerged.clear();
        self.since = None;
        self.entry = Vec::new();
    }

    /// Lets go of the file, which has been deleted or is about to be. What is unmerged stays in memory.
    pub(super) fn close_file(&mut self) {
        self.file = None;
        self.end = None;
    }
}
