//! Takes snapshots, and unloads the session.
//!
//! A large snapshot is never whole in memory: a thread cuts it into pieces as it is made, and each
//! goes to the store in a transaction of its own.

use std::io::{self, Write};

use tokio::sync::mpsc;
use tokio::time::Instant;

use super::Task;
use super::state::Failure;
use crate::error::{Error, Result};
use crate::sessions::Sessions;
use crate::sessions::loaded::Loaded;
use crate::store::{Packed, SessionKey, Snapshot};

/// The size of a piece before compression.
pub(super) const PIECE_BYTES: usize = 1 << 20;

/// Sends on each full piece of what is written to it.
struct Cutter {
    piece: Vec<u8>,
    written: usize,
    pieces: mpsc::Sender<Packed>,
}

impl Write for Cutter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.piece.len() == PIECE_BYTES {
            let sent = self.pieces.blocking_send(Packed::new(&self.piece));
            sent.map_err(|_| io::ErrorKind::BrokenPipe)?;
            self.piece.clear();
        }
        let taken = bytes.len().min(PIECE_BYTES - self.piece.len());
        self.piece.extend_from_slice(&bytes[..taken]);
        self.written += taken;
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Returns the last piece, and the size of the whole.
fn cut(loaded: &Loaded, pieces: mpsc::Sender<Packed>) -> io::Result<(Packed, usize)> {
    let mut cutter = Cutter { piece: Vec::new(), written: 0, pieces };
    loaded.monitor.snapshot_to(&mut cutter)?;
    Ok((Packed::new(&cutter.piece), cutter.written))
}

impl Sessions {
    /// Returns a snapshot that lacks only its last piece.
    async fn store_pieces(
        &self,
        key: SessionKey,
        revision: u64,
        mut pieces: mpsc::Receiver<Packed>,
    ) -> Result<Snapshot> {
        let id = rand::random_range(1..1 << 62);
        let mut snapshot = Snapshot { id, ..Snapshot::default() };
        while let Some(piece) = pieces.recv().await {
            let _turn = self.committer.turn_for_piece().await;
            let adding = self.store.add_piece(key, revision, &mut snapshot, piece);
            if let Err(cause) = self.committer.write_and_rest(1.0, adding).await {
                // On a full disk, the pieces written so far would take the room that events need.
                let _ = self.store.abandon_pieces(key, &snapshot).await;
                return Err(cause);
            }
        }
        Ok(snapshot)
    }
}

impl Task {
    /// Adds a snapshot to the draft, which must then be submitted as it is. No commit may be under
    /// way.
    pub(super) async fn draft_snapshot(&mut self) -> Result<()> {
        let (loaded, started) = (self.state.loaded()?, Instant::now());
        let (snapshot, bytes) = if loaded.is_small() {
            let whole = loaded.monitor.snapshot();
            (Snapshot { last_piece: Packed::new(&whole), ..Snapshot::default() }, whole.len())
        } else {
            let (key, revision) = (loaded.row.key, loaded.row.progress.revision);
            let (sessions, (sender, pieces)) = (self.sessions.clone(), mpsc::channel(1));
            let (cut, stored) = tokio::join!(
                self.on_thread(move |loaded| cut(loaded, sender)),
                sessions.store_pieces(key, revision, pieces)
            );
            let earlier = stored?;
            let (last_piece, bytes) = cut?.map_err(|cause| Error::Internal(cause.to_string()))?;
            (Snapshot { last_piece, ..earlier }, bytes)
        };
        self.state.loaded()?.draft_snapshot(snapshot, bytes, started.elapsed());
        Ok(())
    }

    /// Saves the monitor, so that the next load replays nothing, and frees its memory.
    pub(super) async fn evict(&mut self) -> Result<(), Failure> {
        if self.state.loaded()?.can_snapshot() {
            self.draft_snapshot().await?;
        }
        self.flush().await?;
        self.unload();
        Ok(())
    }
}
