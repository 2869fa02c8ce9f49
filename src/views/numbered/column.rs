//! One attribute or field of every title, in the form in which expressions compare it.

use std::sync::Arc;

use super::{ListingNumber, NumberedTitles};
use crate::cow::{CowHashMap, CowVec};
use crate::domain::{HashMap, Members, Time, Title};
use crate::expression::Value;
use crate::math::random::hash_text;

/// In one pass, titles with the same JSON share one value, for up to this many values. That keeps a column of brands or
/// of countries in the processor's cache.
const MOST_SHARED: usize = 1 << 16;

#[derive(Clone, Default)]
pub(crate) struct Column {
    values: CowVec<Value, 256>,
    /// How many of them are not null.
    filled: usize,
}

impl Column {
    #[inline]
    pub fn get(&self, number: ListingNumber) -> &Value {
        if number.index() < self.values.len() {
            &self.values[number.index()]
        } else {
            &Value::Null
        }
    }

    pub fn is_empty(&self) -> bool {
        self.filled == 0
    }

    fn set(&mut self, number: ListingNumber, value: Value) {
        let old = self.get(number);
        if *old != value {
            self.filled =
                self.filled + usize::from(*old == Value::Null) - usize::from(value == Value::Null);
            self.values.grow_to(number.index() + 1);
            self.values[number.index()] = value;
        }
    }
}

/// The names that any title has had, in lower case. They spare a pass over the titles for a name that none has.
#[derive(Clone, Default)]
pub(super) struct AttributeNames(CowHashMap<()>);

impl AttributeNames {
    fn has(&self, name: &str) -> bool {
        self.0.get(hash_text(&name.to_ascii_lowercase())).is_some()
    }

    /// `path` is that of the object, with a dot after it.
    fn add(&mut self, path: &mut String, object: &str) {
        let start = path.len();
        for (name, value) in Members::of(object).unwrap_or_default().0 {
            path.extend(name.chars().map(|letter| letter.to_ascii_lowercase()));
            if self.0.get(hash_text(path)).is_none() {
                self.0.set(hash_text(path), Some(()));
            }
            path.push('.');
            self.add(path, value.get());
            path.truncate(start);
        }
    }
}

/// The JSON of a member. A dot in the name may lead into an inner object.
fn member<'a>(object: &'a str, name: &str) -> Option<&'a str> {
    let members = Members::of(object)?;
    members.get(name).or_else(|| {
        let mut dots = name.match_indices('.').map(|(dot, _)| dot);
        dots.find_map(|dot| member(members.get(&name[..dot])?, &name[dot + 1..]))
    })
}

/// What a title has beside its attributes.
#[derive(Clone, Copy)]
enum OwnField {
    Id,
    Year,
    Keywords,
    Added,
}

impl OwnField {
    fn named(name: &str) -> Option<Self> {
        let all = [
            ("id", Self::Id),
            ("year", Self::Year),
            ("keywords", Self::Keywords),
            ("added", Self::Added),
        ];
        Some(
            all.into_iter()
                .find(|(own, _)| own.eq_ignore_ascii_case(name))?
                .1,
        )
    }

    fn of(self, title: &Title, added: Option<Time>) -> Option<Value> {
        match self {
            Self::Id => Some(Value::of_text(&title.label.spelled_id())),
            Self::Year => title.year.map(|year| Value::Number(year.into())),
            Self::Keywords => Some(Value::keywords(title.keywords().map(|keyword| &**keyword))),
            Self::Added => title.added.or(added).map(Value::time),
        }
    }
}

/// What an expression reads of one title under this name. A field of the title comes before an attribute.
pub(crate) fn value_of(titles: &NumberedTitles, number: ListingNumber, name: &str) -> Value {
    read(
        titles,
        number,
        (name, OwnField::named(name)),
        &mut HashMap::default(),
    )
}

fn read<'a>(
    titles: &'a NumberedTitles,
    number: ListingNumber,
    (name, field): (&str, Option<OwnField>),
    shared: &mut HashMap<&'a str, Value>,
) -> Value {
    let Some(title) = titles.get_any(number) else {
        return Value::Null;
    };
    if let Some(own) = field.and_then(|field| field.of(title, titles.added[number.index()])) {
        return own;
    }
    match title
        .attributes
        .as_deref()
        .and_then(|object| member(object, name))
    {
        Some(json)
            if json.starts_with(['"', '['])
                && (shared.len() < MOST_SHARED || shared.contains_key(json)) =>
        {
            shared
                .entry(json)
                .or_insert_with(|| Value::of_json(json))
                .clone()
        }
        json => json.map_or(Value::Null, Value::of_json),
    }
}

impl NumberedTitles {
    /// The first use of a name costs a pass over the titles, and later ones cost by the titles that changed since.
    pub fn column(&self, name: &str) -> Arc<Column> {
        let field = OwnField::named(name);
        if field.is_none() && !self.derived.columns.has(name) && !self.attribute_names().has(name) {
            return Arc::default();
        }
        self.refreshed(&self.derived.columns.slot(name), |column, changed| {
            let shared = &mut HashMap::default();
            changed
                .for_each(|number| column.set(number, read(self, number, (name, field), shared)));
        })
    }

    /// It never forgets a name, so only "no title has it" can be learned from it.
    fn attribute_names(&self) -> Arc<AttributeNames> {
        self.refreshed(&self.derived.names, |names, changed| {
            let objects = changed.filter_map(|number| self.get_any(number)?.attributes.as_deref());
            let path = &mut String::new();
            objects.for_each(|object| names.add(path, object));
        })
    }
}
