//! The recipes that a tool has sent, kept as files so that it can ask for them again.
//!
//! A file holds the body of the message that brought the recipe. Its name is derived from the
//! recipe's and holds only letters, digits, `-`, `_` and `%`, so no recipe name can leave the folder.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, Write as _};
use std::path::{Path, PathBuf};

use tokio::task::{JoinHandle, spawn_blocking};

use crate::gem::recipe_replies;
use crate::secs::Message;
use crate::transport::Header;

/// What one tool's recipes may take.
const MOST_BYTES: u64 = 1 << 30;
const MOST_FILES: usize = 10_000;
const MOST_WAITING: usize = 8;
const LONGEST_FILE_NAME: usize = 200;

pub(super) enum RecipeJob {
    /// The tool asks whether there is room for a recipe of this size.
    CheckRoom(u64),
    /// The tool sends the recipe of this name.
    Keep(String),
    /// The tool asks for the recipe of this name.
    Fetch(String),
}

/// The answer for the tool, and what went wrong if anything did.
pub(super) struct RecipeOutcome {
    pub(super) primary: Option<Header>,
    pub(super) answer: Message,
    pub(super) problem: Option<String>,
}

/// The store does one job at a time, in order, off the runtime.
pub(super) struct RecipeStore {
    folder: PathBuf,
    waiting: VecDeque<(RecipeJob, Option<Header>, Message)>,
    running: Option<JoinHandle<RecipeOutcome>>,
}

impl RecipeStore {
    pub(super) fn new(state_dir: &Path, node: &str) -> Self {
        Self { folder: state_dir.join("recipes").join(file_name(node)), waiting: VecDeque::new(), running: None }
    }

    /// Queues a job, and says whether there was room. `primary` is there if the tool waits for the answer.
    pub(super) fn submit(&mut self, job: RecipeJob, primary: Option<Header>, message: &Message) -> bool {
        let room = self.waiting.len() < MOST_WAITING;
        if room {
            self.waiting.push_back((job, primary, message.clone()));
        }
        room
    }

    pub(super) fn is_idle(&self) -> bool {
        self.waiting.is_empty() && self.running.is_none()
    }

    /// Waits for a job to end. It is cancel-safe.
    pub(super) async fn next(&mut self) -> RecipeOutcome {
        loop {
            let running = match &mut self.running {
                Some(running) => running,
                None => {
                    let Some((job, primary, message)) = self.waiting.pop_front() else {
                        return std::future::pending().await;
                    };
                    let folder = self.folder.clone();
                    self.running.insert(spawn_blocking(move || run(&folder, job, primary, &message)))
                }
            };
            let outcome = running.await;
            self.running = None;
            if let Ok(outcome) = outcome {
                return outcome;
            }
        }
    }
}

fn run(folder: &Path, job: RecipeJob, primary: Option<Header>, message: &Message) -> RecipeOutcome {
    let (answer, error) = match job {
        RecipeJob::CheckRoom(size) => {
            let error = check_room(folder, size).err();
            (recipe_replies::grant(message, error.is_none()), error)
        }
        RecipeJob::Keep(name) => {
            let error = keep(folder, &name, &message.body).err();
            (recipe_replies::acknowledge(message, error.is_none()), error)
        }
        RecipeJob::Fetch(name) => match fs::read(folder.join(file_name(&name))) {
            Ok(body) => (recipe_replies::recipe(message, Some(body)), None),
            Err(error) if error.kind() == io::ErrorKind::NotFound => (recipe_replies::recipe(message, None), None),
            Err(error) => (recipe_replies::recipe(message, None), Some(error)),
        },
    };
    let problem =
        error.map(|error| format!("the tool's {} was refused: {}: {error}", message.name(), folder.display()));
    RecipeOutcome { primary, answer, problem }
}

fn check_room(folder: &Path, size: u64) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let sizes = fs::read_dir(folder)?.map(|entry| Ok(entry?.metadata()?.len())).collect::<io::Result<Vec<u64>>>()?;
    if sizes.len() >= MOST_FILES || sizes.iter().sum::<u64>().saturating_add(size) > MOST_BYTES {
        return Err(io::Error::other("the folder holds all the recipes that it may; delete some"));
    }
    Ok(())
}

/// Replaces the recipe as a whole, and durably.
fn keep(folder: &Path, name: &str, body: &[u8]) -> io::Result<()> {
    check_room(folder, body.len() as u64)?;
    let partial = folder.join(".partial");
    let mut file = File::create(&partial)?;
    file.write_all(body)?;
    file.sync_all()?;
    fs::rename(&partial, folder.join(file_name(name)))?;
    // The folder itself may be new, and so may its parent.
    folder
        .ancestors()
        .take(3)
        .filter(|folder| !folder.as_os_str().is_empty())
        .try_for_each(|folder| File::open(folder)?.sync_all())
}

fn file_name(name: &str) -> String {
    let escape = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"-_".contains(&byte) {
            char::from(byte).into()
        } else {
            format!("%{byte:02X}")
        }
    };
    let mut escaped: String = name.bytes().map(escape).collect();
    if escaped.is_empty() || escaped.len() > LONGEST_FILE_NAME {
        escaped.truncate(LONGEST_FILE_NAME);
        escaped += &format!("%%{:08X}", crc32fast::hash(name.as_bytes()));
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_recipe_name_is_a_path() {
        assert_eq!(file_name("../../etc/passwd"), "%2E%2E%2F%2E%2E%2Fetc%2Fpasswd");
        assert_eq!(file_name("C:\\R 1\0"), "C%3A%5CR%201%00");
        assert_eq!(file_name(""), "%%00000000");
        assert_ne!(file_name(&("温".repeat(99) + "a")), file_name(&("温".repeat(99) + "b")));
    }
}
