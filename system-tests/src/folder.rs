//! A test's own files.

use std::fs;

use tempfile::TempDir;

/// A temporary folder, removed when it is dropped. Paths are strings, to go on a command line.
pub struct Folder(TempDir);

impl Default for Folder {
    fn default() -> Folder {
        Folder(TempDir::with_prefix("tracewarden-").unwrap())
    }
}

impl Folder {
    /// The path that the file `name` has or would have.
    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    /// Writes a file, and returns its path.
    pub fn file(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        let path = self.path(name);
        fs::write(&path, contents).unwrap();
        path
    }
}
