//! Numbers the requests to the board, so that each field can be traced to whoever asked for it.

use ccdcam_link::Request;
use ccdcam_sensors::FieldInfo;

#[derive(Default)]
pub(crate) struct Steering {
    /// The last request, and whether it was a client's.
    last: Option<(Request, bool)>,
    number: u64,
    /// The number of the last that was a client's.
    last_for_client: u64,
}

impl Steering {
    /// Returns the request's number.
    pub(crate) fn send(&mut self, request: Request, for_client: bool) -> u64 {
        self.last = Some((request, for_client));
        self.number += 1;
        if for_client {
            self.last_for_client = self.number;
        }
        self.number
    }

    /// Only a request that differs is sent, since each one cuts a long exposure short.
    pub(crate) fn send_if_new(&mut self, request: Request, for_client: bool) -> Option<u64> {
        (self.last != Some((request, for_client))).then(|| self.send(request, for_client))
    }

    pub(crate) fn last(&self) -> Option<Request> {
        self.last.map(|(request, _)| request)
    }

    pub(crate) fn number(&self) -> u64 {
        self.number
    }

    /// Whether `field` was taken for the video, with no client's request since.
    pub(crate) fn is_videos(&self, field: &FieldInfo) -> bool {
        field.settings > self.last_for_client
    }
}
