//! LMDB as a map from keys to row numbers, through its C interface.

use std::ffi::{CStr, CString, c_int};
use std::path::Path;
use std::ptr::{null, null_mut};

use anyhow::{Result, bail};
use lmdb_master_sys::*;

/// It has one transaction open for reading.
pub struct Lmdb {
    environment: *mut MDB_env,
    transaction: *mut MDB_txn,
    database: MDB_dbi,
}

fn check(status: c_int) -> Result<()> {
    if status != MDB_SUCCESS {
        // SAFETY: LMDB has a static text for every status.
        bail!("LMDB failed: {:?}", unsafe { CStr::from_ptr(mdb_strerror(status)) });
    }
    Ok(())
}

fn value(bytes: &[u8]) -> MDB_val {
    MDB_val { mv_size: bytes.len(), mv_data: bytes.as_ptr().cast_mut().cast() }
}

impl Lmdb {
    /// Gives each key its place, in full pages. Integers are native ones of 8 bytes.
    pub fn new(folder: &Path, keys: Vec<Vec<u8>>, are_integers: bool) -> Result<Self> {
        let mut entries = Vec::from_iter(keys.into_iter().zip(0u64..));
        match are_integers {
            true => entries.sort_by_key(|it| it.0.first_chunk().copied().map(u64::from_ne_bytes)),
            false => entries.sort_unstable(),
        }
        let path = CString::new(folder.as_os_str().as_encoded_bytes())?;
        let flags = if are_integers { MDB_INTEGERKEY } else { 0 };
        let mut this = Self { environment: null_mut(), transaction: null_mut(), database: 0 };
        let Self { environment, transaction, database } = &mut this;
        // SAFETY: each handle is used after the call that made it succeeded, and `drop` ends those
        // that are left. LMDB copies keys and values, and changes neither.
        unsafe {
            check(mdb_env_create(environment))?;
            check(mdb_env_set_mapsize(*environment, 1 << 33))?;
            check(mdb_env_open(*environment, path.as_ptr(), MDB_NOSYNC, 0o600))?;
            check(mdb_txn_begin(*environment, null_mut(), 0, transaction))?;
            check(mdb_dbi_open(*transaction, null(), flags, database))?;
            for (key, row) in entries {
                let row = row.to_ne_bytes();
                let (mut key, mut row) = (value(&key), value(&row));
                check(mdb_put(*transaction, *database, &mut key, &mut row, MDB_APPEND))?;
            }
            check(mdb_txn_commit(std::mem::replace(transaction, null_mut())))?;
            check(mdb_txn_begin(*environment, null_mut(), MDB_RDONLY, transaction))?;
        }
        Ok(this)
    }

    #[inline]
    pub fn get(&self, key: &[u8]) -> Result<Option<u64>> {
        let mut row = value(&[]);
        // SAFETY: the transaction is open, and every value in it has 8 bytes.
        unsafe {
            match mdb_get(self.transaction, self.database, &mut value(key), &mut row) {
                MDB_NOTFOUND => Ok(None),
                status => check(status).map(|()| Some(row.mv_data.cast::<u64>().read_unaligned())),
            }
        }
    }
}

impl Drop for Lmdb {
    fn drop(&mut self) {
        // SAFETY: each handle is open or null, which both calls accept.
        unsafe {
            mdb_txn_abort(self.transaction);
            mdb_env_close(self.environment);
        }
    }
}
