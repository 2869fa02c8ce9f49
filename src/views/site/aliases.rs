//! Which guest's rows go to which account.
//!
//! An account is never a guest itself: merging it hands its guests on. So one lookup finds where a row goes.

use crate::cow::CowMap;
use crate::domain::{Fed, Id, Merge};

#[derive(Clone, Default)]
pub(crate) struct Aliases {
    accounts: CowMap<Id, (Id, Fed)>,
    /// Each account with each of its guests.
    guests: CowMap<(Id, Id), ()>,
}

impl Aliases {
    pub fn is_empty(&self) -> bool {
        self.accounts.len() == 0
    }

    pub fn account_of(&self, guest: &Id) -> Option<&(Id, Fed)> {
        self.accounts.get(guest)
    }

    /// Puts a merged guest's account in their place, unless the row at hand `stays` under the merge.
    pub fn redirect(&self, user: &mut Id, stays: impl Fn(&Fed) -> bool) {
        if let Some((account, _)) = self.account_of(user).filter(|(_, fed)| !stays(fed)) {
            *user = account.clone();
        }
    }

    pub(super) fn merges(&self) -> impl Iterator<Item = Merge> {
        self.accounts.iter().map(|(guest, (account, fed))| Merge {
            guest: guest.clone(),
            account: account.clone(),
            fed: fed.clone(),
        })
    }

    /// Returns the merge with the account that the rows go to, or `None` if the two are one user already.
    pub fn add(&mut self, merge: Merge) -> Option<Merge> {
        let Merge {
            guest,
            account,
            fed,
        } = merge;
        let account = self
            .account_of(&account)
            .map_or(account, |(further, _)| further.clone());
        if account == guest {
            return None;
        }

        for earlier in self.guests_of(&guest) {
            let kinds = self
                .account_of(&earlier)
                .map_or_else(|| fed.clone(), |(_, own)| own.or(&fed));
            self.set(&earlier, Some((account.clone(), kinds)));
        }
        self.set(&guest, Some((account.clone(), fed.clone())));
        Some(Merge {
            guest,
            account,
            fed,
        })
    }

    /// Forgets every merge that the user had a part in.
    pub fn erase(&mut self, user: &Id) {
        for guest in self.guests_of(user).iter().chain([user]) {
            self.set(guest, None);
        }
    }

    fn guests_of(&self, account: &Id) -> Vec<Id> {
        let from_account = self.guests.iter_from(&(account.clone(), Id::LEAST));
        from_account
            .map_while(|((own, guest), ())| (own == account).then(|| guest.clone()))
            .collect()
    }

    fn set(&mut self, guest: &Id, account: Option<(Id, Fed)>) {
        if let Some((old, _)) = self.accounts.get(guest) {
            self.guests.set((old.clone(), guest.clone()), None);
        }
        if let Some((new, _)) = &account {
            self.guests.set((new.clone(), guest.clone()), Some(()));
        }
        self.accounts.set(guest.clone(), account);
    }
}
