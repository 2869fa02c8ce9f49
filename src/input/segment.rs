//! Turns calls of Segment's tracking API into updates. The names are those of Segment's e-commerce and video specifications.
//!
//! A client library drops a whole batch if it is refused. So a call that cannot be used is passed over, and only a body that is
//! not JSON is refused.

use serde_json::value::RawValue;

use super::formats::cell::{Cell, Cells};
use super::formats::json::set_cell;
use super::layout::values::amounts::{self, Comma};
use super::layout::values::ids::{self, Side};
use super::layout::values::times::{self, TimeStyle};
use crate::domain::{Id, IdStyle, Members, Time, Update};

/// What the value of an event is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Worth {
    One,
    PriceTimesQuantity,
    SecondsWatched,
}

/// The names of the events that show interest, each with the type that it gets. Names of the specification's first version follow.
const EVENTS: [(&[&str], &str, Worth); 10] = [
    (&["product viewed", "viewed product"], "view", Worth::One),
    (&["product clicked", "clicked product"], "click", Worth::One),
    (
        &[
            "product added",
            "wishlist product added to cart",
            "added product",
        ],
        "cart",
        Worth::One,
    ),
    (&["product added to wishlist"], "wishlist", Worth::One),
    (&["product shared"], "share", Worth::One),
    (&["product reviewed"], "review", Worth::One),
    (
        &["order completed", "completed order"],
        "purchase",
        Worth::PriceTimesQuantity,
    ),
    (
        &["order refunded", "order cancelled", "refunded order"],
        "refund",
        Worth::PriceTimesQuantity,
    ),
    (
        &["video content started", "video playback started"],
        "play",
        Worth::One,
    ),
    (
        &[
            "video content completed",
            "video playback completed",
            "video playback exited",
        ],
        "watch",
        Worth::SecondsWatched,
    ),
];

/// The specifications' other events say that a title was only listed, was removed, is an advertisement or is still playing.
const OTHER_EVENTS: [&str; 11] = [
    "product list",
    "product removed",
    "removed product",
    "products",
    "cart",
    "checkout",
    "payment",
    "order",
    "promotion",
    "coupon",
    "video",
];

const TITLE_KEYS: [&str; 5] = [
    "product_id",
    "sku",
    "content_asset_id",
    "content_asset_ids",
    "asset_id",
];

pub(crate) struct Call {
    pub message_id: Option<String>,
    /// None, if it is passed over.
    pub updates: Vec<Update>,
}

struct Object<'a> {
    members: Members<'a>,
    ids: IdStyle,
}

impl<'a> Object<'a> {
    fn of(json: &'a str, ids: IdStyle) -> Option<Self> {
        Some(Self {
            members: Members::of(json)?,
            ids,
        })
    }

    /// Libraries write a key as `productId` or as `product_id`.
    fn json(&self, key: &str) -> Option<&'a str> {
        let letters = |key: &'_ str| key.replace('_', "").to_ascii_lowercase();
        let (wanted, mut members) = (letters(key), self.members.0.iter());
        members
            .find(|(own, value)| value.get() != "null" && letters(own) == wanted)
            .map(|(_, value)| value.get())
    }

    fn items(&self, key: &str) -> Vec<&'a RawValue> {
        self.json(key)
            .and_then(|json| serde_json::from_str(json).ok())
            .unwrap_or_default()
    }

    /// Of an array, it reads the first item.
    fn read<T>(&self, key: &str, read: impl FnOnce(Cell<&str>) -> Option<T>) -> Option<T> {
        let (json, mut cells) = (self.json(key)?, Cells::default());
        let json = if json.starts_with('[') {
            self.items(key).first()?.get()
        } else {
            json
        };
        set_cell(&mut cells, 0, json).ok()?;
        read(Some(cells.get(0)).filter(|cell| !cell.is_blank())?)
    }

    fn text(&self, key: &str) -> Option<String> {
        self.read(key, |cell| Some(cell.shown().into_owned()))
    }

    fn number(&self, key: &str) -> Option<f64> {
        self.read(key, |cell| amounts::read(cell, Comma::Thousands))
    }

    fn id(&self, key: &str, side: Side) -> Option<Id> {
        self.read(key, |cell| {
            Some(ids::read(cell, side, self.ids).ok()?.to_id())
        })
    }

    fn title(&self) -> Option<Id> {
        TITLE_KEYS.iter().find_map(|key| self.id(key, Side::Title))
    }

    fn value(&self, worth: Worth) -> f64 {
        let or_one = |key| self.number(key).unwrap_or(1.0);
        match worth {
            Worth::One => 1.0,
            Worth::PriceTimesQuantity => or_one("price") * or_one("quantity"),
            Worth::SecondsWatched => self
                .number("position")
                .unwrap_or_else(|| or_one("total_length")),
        }
    }

    fn merge(&self, guest_key: &str) -> Option<Update> {
        Some(Update::merge_user(
            self.id(guest_key, Side::User)?,
            self.id("userId", Side::User)?,
        ))
    }

    fn events(&self, now: Option<Time>) -> Option<Vec<Update>> {
        let name = self.text("event")?.to_lowercase().replace('_', " ");
        let (kind, worth) = match EVENTS
            .iter()
            .find(|(names, ..)| names.contains(&name.as_str()))
        {
            Some(&(_, kind, worth)) => (kind, worth),
            None if OTHER_EVENTS.iter().any(|start| name.starts_with(start)) => return None,
            None => (name.as_str(), Worth::One),
        };
        let user = self
            .id("userId", Side::User)
            .or_else(|| self.id("anonymousId", Side::User))?;
        let stated_time = ["timestamp", "originalTimestamp"]
            .iter()
            .find_map(|key| self.read(key, |cell| times::read(cell, TimeStyle::default()).ok()));
        let time = now.map(|now| stated_time.map_or(now, |moment| moment.time));

        let properties = Self::of(self.json("properties")?, self.ids)?;
        let products: Vec<Self> = properties
            .items("products")
            .iter()
            .filter_map(|product| Self::of(product.get(), self.ids))
            .collect();

        // An order may have a line for each size of one product.
        let mut values = std::collections::BTreeMap::<Id, f64>::new();
        for item in products
            .iter()
            .chain(products.is_empty().then_some(&properties))
        {
            if let Some(title) = item.title() {
                *values.entry(title).or_default() += item.value(worth);
            }
        }

        // A site may have lists of its own under that key.
        let list_id = properties.text("list_id").unwrap_or_default();
        let events = values
            .into_iter()
            .filter_map(|(title, value)| Update::event(&user, title, kind, value, time).ok());
        Some(
            events
                .map(|event| event.clone().with_list_id(&list_id).unwrap_or(event))
                .collect(),
        )
    }
}

/// The calls in a body: one, an array of them, or a `batch`. `method` is for those that have no `type`.
///
/// `now` is the time of a call that states none. It is `None` for data without times.
pub(crate) fn read_calls(
    body: &[u8],
    method: &str,
    ids: IdStyle,
    now: Option<Time>,
) -> Result<Vec<Call>, String> {
    let whole: &RawValue =
        serde_json::from_slice(body).map_err(|error| format!("it is not valid JSON: {error}"))?;
    let calls = match Object::of(whole.get(), ids) {
        Some(object) => object
            .json("batch")
            .map_or(Ok(vec![whole]), serde_json::from_str),
        None => serde_json::from_str(whole.get()),
    };

    let read = |call: &RawValue| {
        let call = Object::of(call.get(), ids)?;
        let updates = match call.text("type").as_deref().unwrap_or(method) {
            "track" => call.events(now)?,
            "identify" => vec![call.merge("anonymousId")?],
            "alias" => vec![
                call.merge("previousId")
                    .or_else(|| call.merge("anonymousId"))?,
            ],
            _ => return None,
        };
        Some(Call {
            message_id: call.text("messageId"),
            updates,
        })
    };
    let calls = calls.map_err(|_| "it must be a call, or have an array of them as \"batch\"")?;
    Ok(calls
        .into_iter()
        .map(|call| {
            read(call).unwrap_or(Call {
                message_id: None,
                updates: Vec::new(),
            })
        })
        .collect())
}
