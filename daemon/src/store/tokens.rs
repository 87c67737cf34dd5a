//! The live page's tokens, which the state folder keeps so that bookmarks outlive a restart.

use std::fs::{self, File, Permissions};
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result, bail};
use ccdcam_sensors::text;
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;
use tracing::warn;

const FILE: &str = "tokens.toml";
const VERSION: u32 = 1;
/// 128 bits in hexadecimal.
const DIGITS: usize = 32;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Tokens {
    version: u32,
    pub(crate) control: String,
    pub(crate) watch: String,
}

impl Tokens {
    /// The folder's own, or else new ones. A folder that cannot keep them must not stop the camera.
    pub(crate) fn open(folder: Option<&Path>) -> Result<Self> {
        let path = folder.map(|folder| folder.join(FILE)).filter(|path| path.exists());
        match path.map(|path| Self::read(&path).with_context(|| format!("cannot use {}", path.display()))) {
            Some(Ok(tokens)) => return Ok(tokens),
            Some(Err(error)) => warn!("{error:#}; the live page gets new tokens"),
            None => {}
        }
        Self::renew(folder).or_else(|error| {
            warn!("{error:#}; the live page's tokens will change at the next start");
            Self::renew(None)
        })
    }

    /// Makes new ones, in place of the folder's.
    pub(crate) fn renew(folder: Option<&Path>) -> Result<Self> {
        let tokens = Self { version: VERSION, control: random()?, watch: random()? };
        if let Some(folder) = folder {
            tokens.write(folder).with_context(|| format!("cannot write {}", folder.join(FILE).display()))?;
        }
        Ok(tokens)
    }

    fn read(path: &Path) -> Result<Self> {
        // The parser's own message could quote a token in the log.
        let tokens: Self = text::parse("", &text::read(path)?).ok().context("it is damaged")?;
        let is_token = |text: &str| text.len() == DIGITS && text.bytes().all(|byte| byte.is_ascii_hexdigit());
        if tokens.version != VERSION {
            bail!("it has version {}, but this ccdcam reads {VERSION}", tokens.version);
        } else if !is_token(&tokens.control) || !is_token(&tokens.watch) || tokens.control == tokens.watch {
            bail!("it needs two different tokens of {DIGITS} hexadecimal digits");
        }
        // A restored backup may have lost its mode.
        if path.metadata()?.permissions().mode() & 0o077 != 0 {
            fs::set_permissions(path, Permissions::from_mode(0o600))?;
        }
        Ok(tokens)
    }

    fn write(&self, folder: &Path) -> Result<()> {
        // Such a file is its owner's alone from the start.
        let mut file = NamedTempFile::new_in(folder)?;
        file.write_all(toml::to_string(self)?.as_bytes())?;
        file.as_file().sync_all()?;
        file.persist(folder.join(FILE))?;
        Ok(File::open(folder)?.sync_all()?)
    }
}

fn random() -> Result<String> {
    let mut bytes = [0; 16];
    File::open("/dev/urandom").and_then(|mut source| source.read_exact(&mut bytes))?;
    Ok(format!("{:0DIGITS$x}", u128::from_le_bytes(bytes)))
}
