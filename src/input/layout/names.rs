//! What a column's name says that it holds. Names match by whole words, never by a part of one.

use crate::input::field::Field;

/// Words for a user and for a title, as they stand before "id".
const USER_NOUNS: &str = "user customer cust member account profile reviewer viewer visitor person rater reader \
                          listener player client";
const TITLE_NOUNS: &str = "movie title item film product content video show book anime game song track article \
                           recipe business place app course episode series media";
const ID_WORDS: &str = "id uuid guid key no number idx";
/// Ids that a table of ratings may have beside the title's.
const OTHER_NOUNS: &str = "review rating row record session event order transaction request log entry interaction \
                           genre category country region device source campaign experiment tenant date time type \
                           message msg visit team site org organization workspace stream invoice cart basket checkout \
                           anonymous anon guest distinct pseudo cookie insert trace correlation line";
/// What tells a guest from the others, from the id that lasts longest to that of one order.
const GUEST_NOUNS: [&str; 3] = [
    "anonymous anon guest pseudo distinct",
    "visitor client cookie device browser session visit",
    "order invoice transaction cart basket",
];
/// Columns that say whether a row still counts.
const STATE_NAMES: &str = "deleted isdeleted deletedat deletedon discardedat removedat cancelledat canceledat iscancelled hidden ishidden \
                           archived isarchived archivedat published ispublished active isactive visible isvisible enabled disabled draft";
/// Words before "rating" that make it the user's own.
const OWN_WORDS: &str = "my your user review reviews given customer member personal";

const TIME_WORDS: &str = "time date timestamp datetime ts dt unixtime epoch tstamp created updated modified rated \
                          reviewed watched viewed";
const ACTION_WORDS: &str = "rated rating review reviewed";
/// Words that make a date one of a title or of a person, and not when the user acted.
const OTHER_DATE_WORDS: &str = "release released premiere premiered publication published publish air aired birth \
                                birthday born dob signup join joined registration registered expiry expires \
                                expiration deleted login founded launch";
const DURATION_WORDS: &str =
    "play watch run view read dwell session duration length elapsed spent total screen";

fn has(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

/// The usual names of a field, in lower case with only letters and digits, the most specific first.
fn usual_names(field: Field) -> &'static str {
    match field {
        Field::User => {
            "userid user customerid custid customer uid memberid accountid profileid reviewerid viewerid viewer"
        }
        Field::Title => {
            "movieid titleid itemid filmid tconst productid contentid videoid showid asin iid item movie film"
        }
        Field::Rating => {
            "rating userrating newrating starrating stars score rate overall vote value new"
        }
        Field::Time => {
            "timestamp time ratedat ts datetime unixtime eventtime ratingdate date createdat updatedat epoch when dt ds"
        }
        Field::Previous => "previousrating oldrating previous old",
        Field::Id => {
            "movieid titleid itemid filmid tconst productid contentid videoid showid asin iid id item movie film"
        }
        Field::Name => {
            "primarytitle movietitle moviename titlename filmtitle itemname name title movie film"
        }
        Field::Year => "year releaseyear startyear yearofrelease released releasedate",
        Field::Genres => "genres genre keywords categories category",
        Field::Tag => "tag keyword",
        Field::Op => "op",
        Field::TimeOfDay => "time timeofday clock tod",
        Field::TagId => "tagid",
        Field::Relevance => "relevance",
        Field::Type => {
            "eventtype interactiontype feedbacktype actiontype behaviortype eventname event action behavior behaviour activity type \
             interaction kind verb"
        }
        Field::Value => {
            "eventvalue value plays playcount count watchtime playtime duration quantity strength weight"
        }
        Field::Tags => "tags",
        Field::Attributes => "attributes",
        _ => "",
    }
}

/// How well a name fits a field. The least is the best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::input) struct Rank {
    /// Ten times the place among the usual names, or between or after those.
    order: u16,
    /// Whether the name alone is enough. Otherwise the values must bear it out.
    pub is_usual: bool,
}

impl Rank {
    fn by_words(order: u16) -> Option<Self> {
        Some(Self {
            order,
            is_usual: false,
        })
    }
}

/// After every usual name.
const LATER: u16 = 1000;

#[derive(Clone, Debug)]
pub(in crate::input) struct Name {
    pub spelled: String,
    /// In lower case, less a `:type` suffix.
    words: Vec<String>,
    joined: String,
    /// Whether it is a path or a list of alternatives, and not a column of the table itself.
    pub is_derived: bool,
}

impl Name {
    pub fn new(spelled: &str) -> Self {
        let is_type = |suffix: &str| {
            has(
                "token token_seq float float_seq int integer long double string str text",
                suffix,
            )
        };
        let bare = spelled
            .rsplit_once(':')
            .filter(|(_, suffix)| is_type(&suffix.to_lowercase()))
            .map_or(spelled, |(name, _)| name);

        let (mut words, mut before) = (Vec::<String>::new(), None::<char>);
        let mut chars = bare.chars().peekable();
        while let Some(c) = chars.next() {
            let ends_acronym = chars.peek().is_some_and(|next| next.is_lowercase());
            let starts_word = before
                .is_none_or(|before| c.is_uppercase() && (!before.is_uppercase() || ends_acronym));
            before = Some(c).filter(|c| c.is_alphanumeric());
            match words.last_mut() {
                _ if before.is_none() => {}
                Some(word) if !starts_word => word.extend(c.to_lowercase()),
                _ => words.push(c.to_lowercase().collect()),
            }
        }
        Self {
            spelled: spelled.to_owned(),
            joined: words.concat(),
            words,
            is_derived: false,
        }
    }

    pub fn of_derived(spelled: &str) -> Self {
        Self {
            is_derived: true,
            ..Self::new(spelled)
        }
    }

    /// What a path leads to: its last key, with the one before it if that is a bare `id`. So `products.id` is a `product id`.
    pub fn last_key(&self) -> Self {
        let mut keys = self.spelled.rsplit('.');
        match (Self::new(keys.next().unwrap_or_default()), keys.next()) {
            (last, Some(object)) if has("id oid", &last.joined) => Self::new(&format!(
                "{} id",
                object.strip_suffix('s').unwrap_or(object)
            )),
            (last, _) => last,
        }
    }

    /// Whether the two differ at most in case, punctuation and a type suffix.
    pub fn is_same(&self, other: &Self) -> bool {
        self.joined == other.joined
            && (!self.joined.is_empty()
                || (self.spelled == other.spelled && !self.spelled.is_empty()))
    }

    pub fn is(&self, joined: &str) -> bool {
        self.joined == joined
    }

    fn has_word(&self, list: &str) -> bool {
        self.words.iter().any(|word| has(list, word))
    }

    /// Whether the name ends with one of `firsts` and then one of `lasts`, as two words or run together as one.
    fn ends_with_pair(&self, firsts: &str, lasts: &str) -> bool {
        let is_run_together = |word: &str| {
            lasts.split(' ').any(|last| {
                word.strip_suffix(last)
                    .is_some_and(|first| has(firsts, first))
            })
        };
        match self.words.as_slice() {
            [.., first, last] if has(firsts, first) && has(lasts, last) => true,
            [.., last] => is_run_together(last),
            [] => false,
        }
    }

    /// As [`Self::ends_with_pair`], with nothing before the pair.
    fn is_pair(&self, firsts: &str, lasts: &str) -> bool {
        self.words.len() <= 2 && Self::new(&self.joined).ends_with_pair(firsts, lasts)
    }

    /// `id_user`, as some languages order it, counts too.
    fn is_id_of(&self, nouns: &str) -> bool {
        self.ends_with_pair(nouns, ID_WORDS)
            || self
                .joined
                .strip_prefix("id")
                .is_some_and(|noun| has(nouns, noun))
    }

    /// Whether this is the id of something that could be what was rated.
    pub fn is_some_id(&self) -> bool {
        let is_other = |noun: &str| has(OTHER_NOUNS, noun) || has(USER_NOUNS, noun);
        !self.is_id_of_order_line()
            && matches!(self.words.as_slice(), [.., noun, last] if last == "id" && !is_other(noun) && !noun.strip_suffix('s').is_some_and(is_other))
    }

    /// Whether it is the id of a user or of a title, by its name alone.
    pub fn names_an_id(&self) -> bool {
        [Field::User, Field::Title]
            .iter()
            .any(|field| self.rank(*field).is_some())
    }

    /// Whether a key inside JSON is surely that field. There a bare `movie` or `user` is more likely a name, `app_id` is the
    /// sender's, and a `type` or a `created_at` may be the title's.
    pub fn is_nested_name_of(&self, field: Field) -> bool {
        match field {
            Field::Title => {
                self.rank(field).is_some()
                    && !has(TITLE_NOUNS, &self.joined)
                    && !self.has_word("app")
            }
            Field::User => self.is_id_of("user customer") || self.is("distinctid"),
            Field::Time => has("time timestamp eventtime sentat", &self.joined),
            Field::Type => has("eventtype eventname", &self.joined),
            _ => false,
        }
    }

    /// As `order_item_id`, which is the id of the line and not of what was bought.
    fn is_id_of_order_line(&self) -> bool {
        self.joined.strip_suffix("itemid").is_some_and(|start| {
            ["line", "order", "cart", "basket", "invoice"]
                .iter()
                .any(|noun| start.ends_with(noun))
        })
    }

    /// Whether it says if a row is deleted, hidden or the like.
    pub fn is_state(&self) -> bool {
        has(STATE_NAMES, &self.last_key().joined)
    }

    /// Whether its words hint at the field, too weakly to be taken without asking.
    pub fn hints_at(&self, field: Field) -> bool {
        let last = self.words.last().map_or("", String::as_str);
        match field {
            Field::User => {
                has("email login", last)
                    || self
                        .rank(Field::Guest)
                        .is_some_and(|rank| rank.order < 2 * LATER)
            }
            Field::Title | Field::Id => {
                has("sku handle slug", last)
                    || (self.has_word(TITLE_NOUNS) && has("uri url code ref", last))
            }
            _ => false,
        }
    }

    /// As data frames and query engines name the columns of a table that came without names.
    pub fn is_generated(&self) -> bool {
        let stem = self.joined.trim_end_matches(|c: char| c.is_ascii_digit());
        stem.len() < self.joined.len() && has("column col c v x f field", stem)
    }

    /// Whether `20200105` in this column is a date, whatever the other values are.
    pub fn is_of_dates(&self) -> bool {
        self.has_word("date dt ds day") || self.joined.ends_with("date")
    }

    /// Whether RecBole marks the cells as words with spaces between.
    pub fn is_word_sequence(&self) -> bool {
        self.spelled.ends_with(":token_seq")
    }

    /// Whether this could be the clock that goes with that column of dates, as `review_time` with `review_date`.
    pub fn is_clock_of(&self, date: &Self) -> bool {
        self.rank(Field::TimeOfDay).is_some()
            || (self.joined == date.joined.replace("date", "time")
                && !self.has_word(DURATION_WORDS))
    }

    /// The other words of a name such as `date_year`, if it ends with this unit of a time.
    pub fn before_unit(&self, unit: &str) -> Option<&[String]> {
        let (_, rest) = self.words.split_last().filter(|(last, _)| *last == unit)?;
        (!self.has_word(OTHER_DATE_WORDS)).then_some(rest)
    }

    /// Whether the name could be that of any field.
    pub fn is_known(&self) -> bool {
        Field::all().any(|field| self.rank(field).is_some())
            || self.is_some_id()
            || self.has_word("year month day")
            || self.is_state()
            || has(
                "listid properties eventproperties items products",
                &self.joined,
            )
    }

    /// Whether the name is one that tells a header from a row of data.
    pub fn is_typical(&self) -> bool {
        let fields = Field::all().take_while(|field| *field != Field::Op);
        fields
            .filter_map(|field| self.rank(field))
            .any(|rank| rank.is_usual)
            || self.is_pair(USER_NOUNS, ID_WORDS)
            || self.is_pair(TITLE_NOUNS, ID_WORDS)
            || has(
                "sku stockcode productcode itemcode distinctid anonymousid eventtype eventname",
                &self.joined,
            )
    }

    pub fn rank(&self, field: Field) -> Option<Rank> {
        let place = usual_names(field)
            .split(' ')
            .position(|usual| usual == self.joined && !usual.is_empty());
        match place {
            Some(place) => Some(Rank {
                order: 10 * place as u16,
                is_usual: true,
            }),
            None => self.rank_by_words(field),
        }
    }

    fn rank_by_words(&self, field: Field) -> Option<Rank> {
        let words = self.words.len() as u16;
        match field {
            Field::User if self.is_id_of(USER_NOUNS) => Rank::by_words(LATER + words),
            Field::User
                if has(
                    "username reviewer visitor person member rater userpseudoid",
                    &self.joined,
                ) =>
            {
                Rank::by_words(2 * LATER)
            }
            Field::User if has("distinctid anonymousid profilename", &self.joined) => {
                Rank::by_words(3 * LATER)
            }
            Field::Guest => {
                let lasts = |nouns: &str| {
                    self.is_id_of(nouns)
                        || (nouns != GUEST_NOUNS[2] && has(nouns, &self.joined))
                        || self.ends_with_pair(nouns, "token")
                };
                Rank::by_words(GUEST_NOUNS.into_iter().position(lasts)? as u16 * LATER + words)
            }

            Field::Title if self.is_id_of_order_line() => None,
            Field::Title | Field::Id if self.is_id_of(TITLE_NOUNS) => Rank::by_words(LATER + words),
            Field::Title | Field::Id
                if has("isbn isbn13 isbn10 sku const parentasin", &self.joined) =>
            {
                Rank::by_words(2 * LATER)
            }
            Field::Title | Field::Id if self.is_pair("stock product item article", "code sku") => {
                Rank::by_words(2 * LATER + 1)
            }
            Field::Title if has("product book game song track article", &self.joined) => {
                Rank::by_words(3 * LATER)
            }

            // Ahead of `score`, which beside one of these is everybody's.
            Field::Rating if self.is_pair(OWN_WORDS, "rating score stars overall") => {
                Rank::by_words(35)
            }
            Field::Rating
                if self.is_pair(TITLE_NOUNS, "rating")
                    || has("ratings ratingvalue", &self.joined) =>
            {
                Rank::by_words(75)
            }

            Field::Time => self.rank_as_time(),

            Field::Name if self.is_pair(TITLE_NOUNS, "title name") => Rank::by_words(LATER),
            Field::Name if self.is("originaltitle") => Rank::by_words(2 * LATER),
            Field::Year
                if self.has_word("year date")
                    && self.has_word("release publication published premiere air") =>
            {
                Rank::by_words(LATER + u16::from(self.has_word("date")))
            }
            Field::Year if self.is_pair(TITLE_NOUNS, "year") => Rank::by_words(LATER),
            Field::Genres if self.is_pair(TITLE_NOUNS, "genres genre categories category") => {
                Rank::by_words(LATER)
            }
            Field::Genres
                if self.is("listedin") || (self.is("class") && self.is_word_sequence()) =>
            {
                Rank::by_words(2 * LATER)
            }
            Field::Description
                if self.is("description") || self.is_pair(TITLE_NOUNS, "description") =>
            {
                Rank::by_words(LATER)
            }
            Field::Description if has("overview synopsis plot", &self.joined) => {
                Rank::by_words(2 * LATER)
            }
            Field::Added if has("added addedat addedon addeddate dateadded", &self.joined) => {
                Rank::by_words(LATER)
            }
            _ => None,
        }
    }

    fn rank_as_time(&self) -> Option<Rank> {
        let last = self.words.last()?;
        let is_participle = matches!(self.words.as_slice(), [.., verb, _] if verb.ends_with("ed"))
            && has("at on", last);
        // Databases fold `reviewTime` to one word.
        let stem = ["timestamp", "time", "date"]
            .iter()
            .find_map(|ending| last.strip_suffix(ending));

        let is_other_date =
            self.has_word(OTHER_DATE_WORDS) || stem.is_some_and(|stem| has(OTHER_DATE_WORDS, stem));
        let is_title_date = self.has_word(TITLE_NOUNS) && !self.has_word(ACTION_WORDS);
        if is_other_date
            || is_title_date
            || !(self.has_word(TIME_WORDS) || is_participle || stem.is_some())
        {
            return None;
        }

        let is_coarse = !self.joined.contains("unix") && !self.joined.contains("timestamp");
        // Ahead of a bare `date`, but not of `created_at` if it may be some other date of the user's.
        let order = if self.has_word(ACTION_WORDS) {
            74
        } else {
            LATER + 10 * u16::from(self.has_word(USER_NOUNS))
        };
        Rank::by_words(order + u16::from(is_coarse))
    }
}
