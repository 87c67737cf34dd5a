//! Reading any raw file, one picture at a time.

use std::path::Path;

use crate::description::Camera;
use crate::error::{Error, Result, invalid};
use crate::plane::Plane;
use crate::range::{Given, Range};
use crate::source;
use crate::stored::{Header, Pictures, Samples};

/// A raw still or clip whose headers and length have been checked from end to end.
pub struct Reader {
    file: Box<dyn Pictures>,
    pub(crate) first: Header,
    pub(crate) given: Given,
    pictures: usize,
    pictures_read: usize,
    /// Settled by the first picture, so that a clip does not flicker.
    guessed: Option<Range>,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let file = source::plain_file(path)?;
        let (first, pictures) = count(&mut *source::pictures(&file)?)?;
        let file = source::pictures(&file)?;
        Ok(Self { file, first, given: Given::default(), pictures, pictures_read: 0, guessed: None })
    }

    /// Takes these numbers of the file's for black and white, whatever its header says.
    pub fn with_levels(self, black: Option<f32>, white: Option<f32>) -> Self {
        Self { given: Given { black, white }, ..self }
    }

    pub fn pictures(&self) -> usize {
        self.pictures
    }

    /// Width and height of every picture.
    pub fn size(&self) -> (usize, usize) {
        self.first.size
    }

    /// What took the first picture, if the file is one of ours.
    pub fn camera(&self) -> Option<&Camera> {
        self.first.description.as_ref().map(|description| &description.camera)
    }

    /// Reads the next picture into `plane`, reusing its buffer. False when none is left.
    pub fn read(&mut self, plane: &mut Plane) -> Result<bool> {
        if self.pictures_read == self.pictures {
            return Ok(false);
        }
        let Some(header) = self.file.advance()?.filter(|header| is_alike(header, &self.first)) else {
            return invalid("it changed while it was being read");
        };
        plane.samples = match self.file.samples(std::mem::take(&mut plane.samples))? {
            Samples::Words(words) => Range::scale_words(&header, self.given, words)?,
            Samples::Reals(reals) => {
                let range = self.guessed.map_or_else(|| Range::of_reals(&header, self.given, &reals), Ok)?;
                self.guessed.insert(range).scale(&reals)
            }
        };
        (plane.width, plane.height) = header.size;
        (plane.description, plane.exif) = (header.description, header.exif);
        self.pictures_read += 1;
        Ok(true)
    }
}

fn is_alike(header: &Header, first: &Header) -> bool {
    let [layout, first_layout] =
        [header, first].map(|header| Some(&header.description.as_ref()?.camera.layout));
    header.size == first.size && layout == first_layout
}

/// The first picture's header, and how many pictures there are.
fn count(file: &mut dyn Pictures) -> Result<(Header, usize)> {
    let Some(first) = file.advance()? else { return invalid("it holds no picture") };
    let mut pictures = 1;
    loop {
        match file.advance() {
            Ok(None) => break,
            Ok(Some(header)) if is_alike(&header, &first) => pictures += 1,
            Ok(Some(_)) => return Err(Error::Mixed { picture: pictures + 1 }),
            // What a recording of ours leaves if it is killed, or the power fails, in mid-picture.
            Err(Error::Cut | Error::CutPicture { .. }) if first.description.is_some() => {
                tracing::warn!("the clip is cut short in picture {}, which is left out", pictures + 1);
                break;
            }
            Err(Error::CutPicture { missing, .. }) => {
                return Err(Error::CutPicture { picture: pictures + 1, missing });
            }
            Err(error) => return Err(error),
        }
    }
    Ok((first, pictures))
}
