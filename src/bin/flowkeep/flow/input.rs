//! Reads a case, and knows its file again under any name, so that no output overwrites it.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use same_file::Handle;

use super::case::MOST_BYTES;

pub struct Input {
    pub bytes: Vec<u8>,
    /// Set for a regular file only: a terminal or a socket may well be both input and output.
    file: Option<Handle>,
}

impl Input {
    /// Reads a file or standard input, stopping as soon as it is known to be too large.
    pub fn read(path: Option<&Path>) -> io::Result<Self> {
        let (reader, handle): (Box<dyn Read>, _) = match path {
            Some(path) => {
                let file = File::open(path)?;
                let handle = file.try_clone().and_then(Handle::from_file);
                (Box::new(file), handle)
            }
            None => (Box::new(io::stdin()), Handle::stdin()),
        };
        let mut bytes = Vec::new();
        reader.take(MOST_BYTES as u64 + 1).read_to_end(&mut bytes)?;
        let is_regular = |handle: &Handle| handle.as_file().metadata().is_ok_and(|it| it.is_file());
        let file = handle.ok().filter(is_regular);
        Ok(Input { bytes, file })
    }

    pub fn is_standard_output(&self) -> bool {
        self.file.is_some() && self.file == Handle::stdout().ok()
    }

    /// Whether `path` names the file that was read. A pipe does not say where its bytes came from,
    /// so then any file with just those bytes counts.
    pub fn is_at(&self, path: &Path) -> bool {
        // To open anything but a regular file might block.
        let Some(metadata) = fs::metadata(path).ok().filter(|it| it.is_file()) else {
            return false;
        };
        match &self.file {
            Some(file) => Handle::from_path(path).is_ok_and(|other| other == *file),
            None => {
                metadata.len() == self.bytes.len() as u64
                    && fs::read(path).is_ok_and(|bytes| bytes == self.bytes)
            }
        }
    }
}
