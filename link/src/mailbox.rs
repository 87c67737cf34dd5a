//! All that the SPI thread, the decoding thread and the caller's share.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use ccdcam_sensors::{Field, Parity};

use crate::Health;
use crate::assembler::CodedField;
use crate::request::Numbered;

/// Rides out a hiccup of the caller's, and bounds the delay after a pause. Fields wait coded, in a
/// third of the memory, and only the oldest is decoded ahead.
const QUEUED_FIELDS: usize = 6;

#[derive(Default)]
pub(crate) struct Contents {
    /// A request that the SPI side has yet to see.
    pub(crate) wanted: Option<Numbered>,
    /// Tells both threads to end.
    pub(crate) halt: bool,
    pub(crate) health: Health,
    pub(crate) coded: VecDeque<CodedField>,
    spare: Vec<CodedField>,
    /// The next field for the caller if `is_decoded`, or else a buffer for it.
    decoded: Field,
    is_decoded: bool,
}

impl Contents {
    /// Drops the oldest picture that the caller has not begun. Were fields dropped singly, a caller at half
    /// speed would get those of one parity for ever, and no still.
    fn drop_picture(&mut self) {
        let mut place = 0;
        if self.is_decoded && self.decoded.info.parity == Parity::A {
            self.is_decoded = false;
        } else {
            place = self.coded.iter().position(|field| field.info.parity == Parity::A).unwrap_or(0);
            self.spare.extend(self.coded.remove(place));
        }
        self.health.dropped_fields += 1;
        if self.coded.get(place).is_some_and(|field| field.info.parity == Parity::B) {
            self.spare.extend(self.coded.remove(place));
            self.health.dropped_fields += 1;
        }
    }
}

/// Nobody holds its lock over a transfer or a decode.
#[derive(Default)]
pub(crate) struct Mailbox {
    contents: Mutex<Contents>,
    decodable: Condvar,
    decoded: Condvar,
}

impl Mailbox {
    pub(crate) fn lock(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Queues `field` and leaves a used buffer in its place.
    pub(crate) fn deliver(&self, field: &mut CodedField) {
        let mut contents = self.lock();
        if contents.coded.len() + usize::from(contents.is_decoded) >= QUEUED_FIELDS {
            contents.drop_picture();
        }
        let used = contents.spare.pop().unwrap_or_default();
        contents.coded.push_back(std::mem::replace(field, used));
        drop(contents);
        self.decodable.notify_one();
    }

    /// Waits until a field can be decoded ahead. False at a halt.
    pub(crate) fn wait_decodable(&self) -> bool {
        let is_idle =
            |contents: &mut Contents| !contents.halt && (contents.is_decoded || contents.coded.is_empty());
        !self.decodable.wait_while(self.lock(), is_idle).unwrap_or_else(PoisonError::into_inner).halt
    }

    /// Has `decode` make the oldest coded field the caller's next.
    pub(crate) fn decode_with(&self, decode: impl FnOnce(&CodedField, &mut Field)) {
        let mut contents = self.lock();
        let Some(coded) = contents.coded.pop_front() else { return };
        let mut field = std::mem::take(&mut contents.decoded);
        drop(contents);
        decode(&coded, &mut field);
        let mut contents = self.lock();
        contents.spare.push(coded);
        (contents.decoded, contents.is_decoded) = (field, true);
        drop(contents);
        self.decoded.notify_one();
    }

    /// Swaps the next field for `field`, unless none is decoded within `timeout`.
    pub(crate) fn fetch(&self, field: &mut Field, timeout: Duration) -> bool {
        let waited = self.decoded.wait_timeout_while(self.lock(), timeout, |contents| !contents.is_decoded);
        let mut contents = waited.unwrap_or_else(PoisonError::into_inner).0;
        if !std::mem::take(&mut contents.is_decoded) {
            return false;
        }
        std::mem::swap(field, &mut contents.decoded);
        drop(contents);
        self.decodable.notify_one();
        true
    }

    pub(crate) fn halt(&self) {
        self.lock().halt = true;
        self.decodable.notify_one();
    }

    /// For the next start, once both threads have ended.
    pub(crate) fn clear(&self) {
        let mut contents = self.lock();
        (contents.halt, contents.wanted, contents.is_decoded) = (false, None, false);
        contents.coded.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn however_slow_the_caller_is_it_gets_whole_and_recent_pictures() {
        for slowness in 2..=20 {
            let (mailbox, mut field, mut fetched) = (Mailbox::default(), Field::default(), Vec::new());
            for sequence in 0..40 * slowness {
                let mut coded = CodedField::default();
                coded.info.sequence = sequence;
                coded.info.parity = [Parity::A, Parity::B][sequence as usize % 2];
                mailbox.deliver(&mut coded);
                if !mailbox.lock().is_decoded {
                    mailbox.decode_with(|coded, field| field.info = coded.info);
                }
                if sequence % slowness == 0 {
                    assert!(mailbox.fetch(&mut field, Duration::ZERO));
                    fetched.push((field.info.sequence, sequence - field.info.sequence));
                }
            }
            for &[(first, age), (second, _)] in fetched.as_chunks().0 {
                assert_eq!((first % 2, second), (0, first + 1), "at 1/{slowness} of the speed");
                assert!(age < QUEUED_FIELDS as u64, "{age} fields old");
            }
        }
    }
}
