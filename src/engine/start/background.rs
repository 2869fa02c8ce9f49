//! Starts the threads of an engine whose data is loaded.

use super::builder::EngineBuilder;
use crate::engine::handle::Engine;
use crate::engine::shared::state::State;
use crate::engine::threads::Background;
use crate::error::Result;
use crate::postgres::{Monitor, Subscription, Watchdog};
use crate::postgres_client::address::Address;
use crate::store::Claim;

impl Engine {
    pub(super) fn start_threads(
        &self,
        builder: &EngineBuilder,
        following: Option<(Address, Watchdog)>,
    ) -> Result<()> {
        let (state, has_upkeep) = (&self.state(), self.state().settings.upkeep.is_some());
        if let Some(shared) = state.store.shared() {
            match following {
                Some(_) => shared.stand_for(Claim::Following),
                None if has_upkeep => shared.stand_for(Claim::Upkeep),
                None => {}
            }
            state.store.end_reservation()?;
            state.refresh_ledger()?;
            // Others have written during the load. If that fails, the tailer meets the same fault and deals with it.
            let _ = state.catch_up();
            self.threads().refresher = Background::on(state, "refresher", State::run_refresher)?;
        }
        self.threads().recorder = Background::on(state, "recorder", State::run_recorder)?;

        if let Some(subscription) = Subscription::stored_in(&state.store)? {
            state
                .postgres
                .get_or_init(|| Monitor::new(&subscription).into());
            match following {
                Some((address, watchdog)) => {
                    self.threads().watchdog = Some(watchdog);
                    self.threads().follower =
                        Background::on(state, "postgres", move |state, stop| {
                            state.follow_database(&address, stop)
                        })?;
                }
                None if has_upkeep => state.report_no_database(),
                None => {}
            }
        }
        if (has_upkeep || builder.retention.is_some()) && state.settings.plan.live_counts {
            // The first answers and the first training should do without the old events already.
            state
                .move_cut_off(|| false)
                .unwrap_or_else(|error| state.warn_of_failure("dropping old events", &error));
            self.threads().retention = Background::on(state, "retention", State::run_retention)?;
        }
        if has_upkeep {
            state.ready_default_model();
            self.threads().upkeep = Background::on(state, "upkeep", State::run_upkeep)?;
        }

        // It may replace the state and its threads, so it comes last.
        if state.store.shared().is_some() && !builder.is_reload {
            let _ = state.catch_up();
            self.start_tailer(builder.for_reload())?;
        }
        Ok(())
    }
}
