//! The embedded host's store. Its table is the one that Spin makes, so either host can serve a site's
//! file, and the command line can use it beside them.
//!
//! A write resolves only once it is on disk. Writes that arrive during one sync share the next.

mod files;

use std::{
    iter,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError, mpsc},
    thread::{self, JoinHandle},
    time::Duration,
};

use futures_channel::oneshot;
use rusqlite::{Connection, OptionalExtension, TransactionBehavior, params};

use self::files::Files;

/// How long a write waits for company, if the last commit had any. A lone writer does not wait.
const GATHER: Duration = Duration::from_millis(1);

/// SQLite's own words.
pub type Result<T> = std::result::Result<T, String>;

/// One change to one key.
#[derive(Clone, Debug)]
pub enum Write {
    /// Stores this value, over any other.
    Set(Vec<u8>),
    /// Removes the key, whatever its value.
    Delete,
    /// Only if the value is still `old`; `None` means that the key is still missing.
    Swap {
        /// The value that the caller read.
        old: Option<Vec<u8>>,
        /// The value that replaces it.
        new: Vec<u8>,
    },
}

struct Job {
    key: String,
    write: Write,
    done: oneshot::Sender<Result<bool>>,
}

/// An open store.
pub struct Sqlite {
    path: PathBuf,
    files: Arc<Files>,
    readers: Mutex<Vec<Connection>>,
    writer: Option<(mpsc::Sender<Job>, JoinHandle<()>)>,
}

impl Sqlite {
    /// Opens or creates the file.
    pub fn open(path: &Path) -> Result<Self> {
        let connection = connect(path).and_then(|connection| {
            connection.execute_batch(
                "PRAGMA journal_mode = WAL;
                 PRAGMA synchronous = FULL;
                 CREATE TABLE IF NOT EXISTS spin_key_value (
                     store TEXT NOT NULL, key TEXT NOT NULL, value BLOB NOT NULL, PRIMARY KEY (store, key)
                 );
                 -- Reading makes the log's files, if nothing has yet.
                 SELECT 1 FROM spin_key_value LIMIT 0;",
            )?;
            Ok(connection)
        });
        let connection = connection.map_err(|error| format!("{}: {error}", path.display()))?;
        let files = Arc::new(Files::at(path));
        let ((jobs, queue), watched) = (mpsc::channel(), files.clone());
        let writer =
            Some((jobs, thread::spawn(move || write_groups(connection, &queue, &watched))));
        Ok(Self { path: path.into(), files, readers: Mutex::default(), writer })
    }

    /// Fails for good once the file, or its log, has been deleted or replaced. Every write checks
    /// this. Reads do not, so that a server can check once for each request.
    pub fn check(&self) -> Result<()> {
        let was_in_place = !self.files.are_lost();
        self.files.check().inspect_err(|_| {
            if was_in_place {
                // It will be refused, but wakes the writer to let the files go.
                drop(self.write(String::new(), Write::Delete));
            }
        })
    }

    /// The value at `key`. With a write-ahead log, a read never waits for a write.
    pub fn get(&self, key: &str) -> Result<Option<Vec<u8>>> {
        const GET: &str = "SELECT value FROM spin_key_value WHERE store = 'default' AND key = ?1";
        self.read(|connection| {
            connection.prepare_cached(GET)?.query_row([key], |row| row.get(0)).optional()
        })
    }

    /// Every key.
    pub fn keys(&self) -> Result<Vec<String>> {
        const KEYS: &str = "SELECT key FROM spin_key_value WHERE store = 'default'";
        self.read(|connection| {
            connection.prepare_cached(KEYS)?.query_map([], |row| row.get(0))?.collect()
        })
    }

    /// Queues a write at once, and resolves to whether it changed the key.
    pub fn write(&self, key: String, write: Write) -> impl Future<Output = Result<bool>> + use<> {
        let (done, outcome) = oneshot::channel();
        if let Some((jobs, _)) = &self.writer {
            // If the writer has gone, so has `done`, and that is reported below.
            let _ = jobs.send(Job { key, write, done });
        }
        async { outcome.await.unwrap_or_else(|_| Err("the store's writer has stopped".into())) }
    }

    fn read<T>(&self, query: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        let readers = || self.readers.lock().unwrap_or_else(PoisonError::into_inner);
        let idle = readers().pop();
        let connection =
            idle.map_or_else(|| connect(&self.path), Ok).map_err(|error| error.to_string())?;
        let result = query(&connection).map_err(|error| error.to_string());
        readers().push(connection);
        result
    }
}

impl Drop for Sqlite {
    /// The last connection to close folds the log into the file.
    fn drop(&mut self) {
        self.readers = Mutex::default();
        if let Some((jobs, writer)) = self.writer.take() {
            drop(jobs);
            let _ = writer.join();
        }
    }
}

fn connect(path: &Path) -> rusqlite::Result<Connection> {
    let connection = Connection::open(path)?;
    connection.busy_timeout(Duration::from_secs(5))?;
    // No `mmap_size`: each commit would have every reader unmap the file, which stalls all cores.
    Ok(connection)
}

fn write_groups(mut connection: Connection, queue: &mpsc::Receiver<Job>, files: &Files) {
    let (mut busy, mut failing) = (false, false);
    while let Ok(first) = queue.recv() {
        if busy {
            thread::sleep(GATHER);
        }
        let jobs: Vec<Job> = iter::once(first).chain(queue.try_iter()).collect();
        busy = jobs.len() > 1;
        let outcomes = if files.are_lost() {
            Ok(Vec::new())
        } else {
            commit(&mut connection, &jobs, files, failing).map_err(|error| error.to_string())
        };
        failing = outcomes.is_err();
        // Afterwards, because a commit to a file that has no name succeeds.
        let outcomes = files.check().inspect_err(|_| files.let_go(&connection)).and(outcomes);
        for (index, job) in jobs.into_iter().enumerate() {
            let _ = job
                .done
                .send(outcomes.as_ref().map(|changed| changed[index]).map_err(Clone::clone));
        }
    }
    if files.check().is_err() {
        files.let_go(&connection);
    }
}

/// `failing` says that the last commit failed. A commit that changes nothing then proves that the
/// disk takes writes again, or fails too, which is how `/health` finds out without writing.
fn commit(
    connection: &mut Connection,
    jobs: &[Job],
    files: &Files,
    failing: bool,
) -> rusqlite::Result<Vec<bool>> {
    // Larger than a charge, so that the last few bytes of a full disk do not pass for room.
    const PROOF: &str = "REPLACE INTO spin_key_value VALUES ('scratch', '', randomblob(32768));
                         DELETE FROM spin_key_value WHERE store = 'scratch';";
    const SET: &str = "INSERT INTO spin_key_value VALUES ('default', ?1, ?2) ON CONFLICT DO UPDATE SET value = ?2";
    const DELETE: &str = "DELETE FROM spin_key_value WHERE store = 'default' AND key = ?1";
    const CREATE: &str =
        "INSERT INTO spin_key_value VALUES ('default', ?1, ?2) ON CONFLICT DO NOTHING";
    const SWAP: &str =
        "UPDATE spin_key_value SET value = ?2 WHERE store = 'default' AND key = ?1 AND value = ?3";
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let apply = |Job { key, write, .. }: &Job| match write {
        Write::Set(value) => transaction.prepare_cached(SET)?.execute(params![key, value]),
        Write::Delete => transaction.prepare_cached(DELETE)?.execute([key]),
        Write::Swap { old: None, new } => {
            transaction.prepare_cached(CREATE)?.execute(params![key, new])
        }
        Write::Swap { old: Some(old), new } => {
            transaction.prepare_cached(SWAP)?.execute(params![key, new, old])
        }
    };
    let changed: Vec<bool> =
        jobs.iter().map(|job| Ok(apply(job)? == 1)).collect::<rusqlite::Result<_>>()?;
    let changes_any = changed.contains(&true);
    if changes_any {
        files.count(&transaction)?;
    }
    transaction.commit()?;
    if failing && !changes_any {
        connection.execute_batch(PROOF)?;
    }
    Ok(changed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn of_rival_swaps_exactly_one_wins_and_it_survives_reopening() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("store.db");
        let store = Sqlite::open(&path).unwrap();
        for (old, base) in [(None, 0), (Some(vec![0]), 100)] {
            let rivals: Vec<_> = (0..20)
                .map(|n| {
                    store.write("key".into(), Write::Swap { old: old.clone(), new: vec![base + n] })
                })
                .collect();
            let won: Vec<bool> =
                rivals.into_iter().map(|rival| pollster::block_on(rival).unwrap()).collect();
            assert_eq!(won, (0..20).map(|n| n == 0).collect::<Vec<_>>());
        }
        drop(store);
        assert_eq!(Sqlite::open(&path).unwrap().get("key").unwrap(), Some(vec![100]));
    }

    fn set(store: &Sqlite, value: &str) -> Result<bool> {
        pollster::block_on(store.write("key".into(), Write::Set(value.into())))
    }

    /// What is done to the files while the store is open, and what `store.db` holds afterwards.
    #[test]
    fn no_write_is_acknowledged_once_the_files_are_not_the_stores() {
        for (command, left) in [
            ("rm store.db*", None),
            ("rm store.db", None),
            (": > store.db", None),
            ("mv copy.db store.db", Some("old")),
            ("rm store.db*; cp copy.db store.db", Some("old")),
            ("cp copy.db store.db", Some("old")),
            ("rm store.db-wal", Some("new")),
            ("rm store.db-shm", Some("new")),
        ] {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join("store.db");
            set(&Sqlite::open(&path).unwrap(), "old").unwrap();
            std::fs::copy(&path, folder.path().join("copy.db")).unwrap();
            set(&Sqlite::open(&path).unwrap(), "newer than the copy").unwrap();
            // The clock of a file's times ticks too slowly to tell these steps apart.
            std::fs::File::open(&path).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
            let store = Sqlite::open(&path).unwrap();
            set(&store, "new").unwrap();

            let mut shell = std::process::Command::new("sh");
            assert!(shell.args(["-c", command]).current_dir(&folder).status().unwrap().success());
            assert!(store.check().unwrap_err().contains("deleted or replaced"), "{command}");
            assert!(set(&store, "lost").is_err(), "{command}");
            drop(store);
            let found = Sqlite::open(&path).unwrap().get("key").unwrap();
            assert_eq!(found, left.map(Vec::from), "{command}");
        }
    }
}
