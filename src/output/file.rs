//! Destinations. A file is whole or absent: it is written beside its place and then renamed.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use reelflow::{Error, Result};

const BUFFER_BYTES: usize = 128 << 10;

/// For `map_err`: names the file that an I/O error is about.
pub(crate) fn io_error(path: &Path) -> impl Fn(io::Error) -> Error {
    move |source| Error::of_file(path, source)
}

pub(crate) struct OutputFile {
    name: PathBuf,
    writer: BufWriter<Box<dyn Write + Send>>,
    /// The temporary file and its place.
    pending: Option<(TempPath, PathBuf)>,
}

impl OutputFile {
    fn new(name: &Path, writer: impl Write + Send + 'static) -> Self {
        Self {
            name: name.to_owned(),
            writer: BufWriter::with_capacity(BUFFER_BYTES, Box::new(writer)),
            pending: None,
        }
    }

    pub fn stdout() -> Self {
        Self::new(Path::new("standard output"), io::stdout())
    }

    /// Makes the folders on the way. `-` is standard output.
    pub fn create(path: &Path) -> Result<Self> {
        if path == Path::new("-")
            || path.metadata().is_ok_and(|meta| !meta.is_file())
            || path.starts_with("/dev")
        {
            return Self::in_place(path);
        }
        // A link stays a link.
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(path.metadata().map_or(
            std::os::unix::fs::PermissionsExt::from_mode(0o666),
            |meta| meta.permissions(),
        ));
        let draft = builder
            .prefix(".reelflow-")
            .suffix(".tmp")
            .tempfile_in(make_folder_for(&target)?);
        let (file, draft) = draft
            .map_err(|error| io_error(path)(error.kind().into()))?
            .into_parts();
        Ok(Self {
            pending: Some((draft, target)),
            ..Self::new(path, file)
        })
    }

    /// For a file that is read while it grows.
    pub fn in_place(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Ok(Self::stdout());
        }
        make_folder_for(path)?;
        Ok(Self::new(path, File::create(path).map_err(io_error(path))?))
    }

    pub fn name(&self) -> &Path {
        &self.name
    }

    pub fn finish(mut self) -> Result<()> {
        self.writer.flush().map_err(io_error(&self.name))?;
        let Some((draft, target)) = self.pending else {
            return Ok(());
        };
        draft
            .persist(target)
            .map_err(|failure| io_error(&self.name)(failure.error))
    }

    pub fn finish_with(mut self, text: &str) -> Result<()> {
        self.write_all(text.as_bytes())
            .map_err(io_error(&self.name))?;
        self.finish()
    }
}

fn make_folder_for(path: &Path) -> Result<&Path> {
    let folder = path
        .parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)
        .map_err(io_error(folder))
        .map(|()| folder)
}

impl Write for OutputFile {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.writer.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}
