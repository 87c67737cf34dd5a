//! Changes, one at a time: make the new plan, save, then switch.

use std::collections::VecDeque;
use std::sync::Arc;

use anyhow::{Result, bail};
use tracing::warn;

use crate::carrier::Carrier;
use crate::error::Busy;
use crate::messages::{Action, Command, RequestId};
use crate::setup::{Change, Outcome, Proposal, Save, Setup};

/// Commands that may wait behind a slow disk.
const MOST_QUEUED: usize = 256;

pub(crate) struct Changes {
    setup: Arc<Setup>,
    /// There is a state folder.
    pub(crate) saves: bool,
    /// The change that is being saved, and its request unless it is the camera's own.
    saving: Option<(Option<RequestId>, Proposal)>,
    /// Commands wait for it, since each builds on the last.
    queue: VecDeque<(RequestId, Command)>,
}

impl Changes {
    pub(crate) fn new(setup: Setup, saves: bool) -> Self {
        setup.warning().inspect(|warning| warn!("{warning}"));
        Self { setup: Arc::new(setup), saves, saving: None, queue: VecDeque::new() }
    }

    pub(crate) fn setup(&self) -> &Arc<Setup> {
        &self.setup
    }

    pub(crate) fn enqueue(&mut self, id: RequestId, command: Command) -> Result<()> {
        if self.queue.len() >= MOST_QUEUED {
            bail!("too many commands wait for the state folder's disk");
        }
        self.queue.push_back((id, command));
        Ok(())
    }

    /// False if it was not waiting.
    pub(crate) fn withdraw(&mut self, id: RequestId) -> bool {
        let place = self.queue.iter().position(|(queued, _)| *queued == id);
        place.and_then(|place| self.queue.remove(place)).is_some()
    }

    pub(crate) fn next_command(&mut self) -> Option<(RequestId, Command)> {
        if self.is_saving() { None } else { self.queue.pop_front() }
    }

    pub(crate) fn is_saving(&self) -> bool {
        self.saving.is_some()
    }

    pub(crate) fn is_saving_own(&self) -> bool {
        matches!(self.saving, Some((None, _)))
    }

    /// Returns `None` if the outcome comes from [`saved`](Self::saved). While a client holds the camera,
    /// nothing may cycle the rails.
    pub(crate) fn begin(
        &mut self,
        id: Option<RequestId>,
        change: Change,
        is_held: bool,
        actions: &mut Vec<Action>,
    ) -> Result<Option<Outcome>> {
        let mut proposal = self.setup.propose(change)?;
        let plans = self.setup.plan().ok().zip(proposal.setup.plan().ok());
        let restarts = plans.is_some_and(|(old, new)| !old.drives_like(new));
        if is_held && (restarts || proposal.setup.chosen() != self.setup.chosen()) {
            bail!(Busy);
        }
        match proposal.save.take() {
            Some(save) if self.saves => {
                actions.push(Action::Save(save));
                self.saving = Some((id, proposal));
                Ok(None)
            }
            Some(Save::Calibration { .. }) => {
                bail!("the daemon has nowhere to keep a calibration\n  start it with --state-dir")
            }
            _ => Ok(Some(self.switch(proposal))),
        }
    }

    /// Returns the request that waited for the save, and its outcome.
    pub(crate) fn saved(&mut self, result: Result<()>) -> Option<(Option<RequestId>, Result<Outcome>)> {
        let (id, proposal) = self.saving.take()?;
        Some((id, result.map(|()| self.switch(proposal))))
    }

    /// There is nothing to save, and no save may be under way.
    pub(crate) fn take_carrier(&mut self, carrier: Carrier) {
        if self.setup.board().carrier.gives_way_to(&carrier) {
            match self.setup.on(carrier) {
                Ok(setup) => drop(self.switch(Proposal { setup, save: None, outcome: Outcome::Done })),
                Err(error) => warn!("{error:#}"),
            }
        }
    }

    fn switch(&mut self, Proposal { setup, outcome, .. }: Proposal) -> Outcome {
        setup.warning().filter(|&new| Some(new) != self.setup.warning()).inspect(|new| warn!("{new}"));
        self.setup = Arc::new(setup);
        outcome
    }
}
