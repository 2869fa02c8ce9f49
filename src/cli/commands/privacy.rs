//! The `private-averages` command.

use std::num::NonZeroU32;

use clap::Args;

use crate::cli::console;
use crate::cli::context::{Context, OutArgs};
use crate::cli::data::DataArgs;
use crate::engine::private::Terms;
use crate::error::{Error, Result};
use crate::math::noise::Epsilon;
use crate::store::Store;
use crate::views::Plan;

#[derive(Args)]
pub(in crate::cli) struct PrivateAverages {
    #[command(flatten)]
    data: DataArgs,
    /// The privacy cost of the release; with --store and without this, the last release is shown
    #[arg(long, value_name = "E", required_unless_present = "store")]
    epsilon: Option<Epsilon>,
    /// How many titles one user may count towards [default: 20]
    #[arg(long, value_name = "L", value_parser = crate::cli::positive::<NonZeroU32>)]
    max_titles_per_user: Option<NonZeroU32>,
    /// The most epsilon that the store may ever spend; it is remembered
    #[arg(long, value_name = "E", requires = "store")]
    budget: Option<Epsilon>,
    #[command(flatten)]
    out: OutArgs,
}

impl PrivateAverages {
    pub fn run(self, context: &Context) -> Result<u8> {
        let (data, printer) = (&self.data, context.printer(self.out.out.as_deref())?);
        let (Some(folder), epsilon) = (&data.store, self.epsilon) else {
            let terms = Terms::new(self.epsilon.unwrap_or_default(), self.max_titles_per_user, data.scale)?;
            return context.query((data, &self.out), Plan::of(&[], &[]), move |leader| {
                console::warn(
                    "without --store nothing records this release, and each run spends epsilon anew",
                );
                Ok(leader.release(terms)?.table())
            });
        };
        if data.names_files() || !data.updates.is_empty() {
            return Err(Error::usage(
                "a recorded release is made from the store alone; give no data files or --updates",
            ));
        }
        let Some(epsilon) = epsilon else {
            if context.cluster.is_follower() {
                return Ok(0);
            }
            self.budget.map(|budget| Store::open(folder)?.set_budget(budget)).transpose()?;
            let last = Store::open_to_read(folder)?.last_release()?;
            return printer
                .print(
                    &last
                        .ok_or_else(|| Error::usage("nothing has been released yet; give --epsilon"))?
                        .table(),
                )
                .map(|()| 0);
        };
        // The lock is taken before the data is read, so the release is of the store's last epoch.
        let store = (!context.cluster.is_follower()).then(|| Store::open(folder)).transpose()?;
        let stated = data.scale;
        context.execute(data, Plan::of(&[], &[]), move |leader, feed| {
            let Some((store, facts)) =
                store.as_ref().zip(store.as_ref().map(Store::facts).transpose()?.flatten())
            else {
                return Ok(());
            };
            self.budget.map(|budget| store.set_budget(budget)).transpose()?;
            let terms = Terms::new(epsilon, self.max_titles_per_user, stated.or(facts.stated_scale()))?;
            if let Some(last) = store.last_release()?.filter(|last| last.repeats(terms, facts.epoch)) {
                console::note("nothing has changed since the last release, which is repeated at no cost");
                return printer.print(&last.table());
            }
            store.account()?.refusal(epsilon).map_or(Ok(()), |refusal| Err(Error::Usage(refusal)))?;
            feed.load(leader)?;
            let release = leader.release(terms)?;
            store.record_release(&release)?;
            let account = store.account()?;
            let budget = account
                .budget
                .map_or("; no --budget is set".into(), |budget| format!(" of the budget of {budget}"));
            console::note(&format!("this store has now spent epsilon {}{budget}", account.spent));
            printer.print(&release.table())
        })
    }
}
