//! Each rule holds on every list, alone and with the others, and pages neither overlap nor skip.

use std::collections::{BTreeMap, BTreeSet};

use rand::RngExt;
use rand::seq::IndexedRandom;
use reelflow::questions::Page;
use reelflow::{Engine, Question, Time, Title, Update};
use serde_json::{Value, json};

use crate::support::{ROOT, Random, Scratch, Server, column, seeded};

const ALL: usize = 10_000;

fn price(id: u64) -> u64 {
    id * 7 % 100
}

fn brand(id: u64) -> Option<u64> {
    (!id.is_multiple_of(11)).then_some(id % 9)
}

fn is_hidden(id: u64) -> bool {
    id % 13 == 2
}

/// A synthetic shop, with each kind of list and its own options.
fn shop(titles: u64) -> (Engine, Vec<(&'static str, Value)>) {
    let catalogue = (1..=titles).map(|id| {
        let name = format!(
            "{} {}",
            ["red", "blue", "green"][id as usize % 3],
            ["clock", "mug", "lamp", "bag"][id as usize / 3 % 4]
        );
        let attributes =
            json!({"price": price(id), "brand": brand(id).map(|brand| format!("b{brand}"))});
        Title::new(id, &name)
            .with_genres([format!("g{}", id % 4)])
            .with_attributes(&attributes.to_string())
            .unwrap()
    });
    let engine = Engine::builder()
        .workers(2)
        .catalogue(catalogue.collect::<Vec<_>>())
        .start()
        .unwrap();

    let (mut random, mut updates) = (seeded(titles), Vec::new());
    for row in 0..4000 {
        let (user, time) = (
            row / 4 % 60,
            Time::from_unix(1_700_000_000 + 60 * (row / 4) as i64).unwrap(),
        );
        let title = 1 + (random.random::<f64>().powi(2) * titles as f64) as u64;
        updates.push(Update::event(user, title, "purchase", price(title) as f64, time).unwrap());
        updates.push(Update::rate(
            user,
            title,
            reelflow::Rating::new(random.random_range(2..=5).into()).unwrap(),
            time,
        ));
    }
    engine
        .apply(
            updates.into_iter().chain(
                (1..=titles)
                    .filter(|id| is_hidden(*id))
                    .map(Update::hide_title),
            ),
        )
        .unwrap();

    let lists = vec![
        ("recommend", json!({})),
        ("recommend", json!({"seen": "include"})),
        ("recommend", json!({"model": "ials"})),
        ("recommend", json!({"model": "baseline"})),
        ("recommend", json!({"model": "most-rated"})),
        ("related", json!({})),
        ("similar", json!({})),
        ("together", json!({})),
        ("together", json!({"types": ["purchase"]})),
        ("recent", json!({})),
        ("trending", json!({})),
        ("activity", json!({"sort": "value"})),
        ("newest", json!({})),
        ("popular", json!({"min_ratings": 2})),
        ("rank", json!({"only": Vec::from_iter(1..=titles.min(300))})),
    ];
    (engine, lists)
}

/// Each title's id, and what it is ranked by if its list shows that.
fn ask(
    engine: &Engine,
    list: &str,
    options: &Value,
    (offset, limit): (usize, usize),
) -> Vec<(u64, Option<f64>)> {
    engine
        .apply([Update::set_shelf("shelf", list, &options.to_string()).unwrap()])
        .unwrap();
    let mut question = Page::of_one("shelf").user(7).title(5).basket([5, 8]);
    question.set("offset", &offset.to_string()).unwrap();
    question.set("k", &limit.to_string()).unwrap();

    let answer = engine.ask(&question).unwrap();
    let rows = answer.table().rows().map(|row| {
        let figure = ["score", "similarity", "count", "value", "average"]
            .into_iter()
            .find_map(|name| row[name].as_f64());
        (row["title_id"].to_string().parse().unwrap(), figure)
    });
    rows.collect()
}

fn ids(rows: &[(u64, Option<f64>)]) -> Vec<u64> {
    rows.iter().map(|(id, _)| *id).collect()
}

struct Rules {
    highest_price: Option<u64>,
    /// Each has a factor and a brand.
    boosts: Vec<(f64, u64)>,
    most_of_brand: Option<usize>,
    diversity: f64,
    /// Each has a place and the least price.
    pins: BTreeMap<usize, u64>,
}

impl Rules {
    /// The first five are one rule each.
    fn draw(random: &mut Random, number: usize) -> Self {
        let has: Vec<bool> = (0..5)
            .map(|rule| {
                if number < 5 {
                    rule == number
                } else {
                    random.random_bool(0.6)
                }
            })
            .collect();
        let counts = [1, 4].map(|rule| usize::from(has[rule]) * random.random_range(1..=2));
        Self {
            highest_price: has[0].then(|| *[0, 9, 60].choose(random).unwrap()),
            boosts: (0..counts[0])
                .map(|_| {
                    (
                        *[0.25, 2.0, 64.0].choose(random).unwrap(),
                        random.random_range(0..9),
                    )
                })
                .collect(),
            most_of_brand: has[2].then(|| random.random_range(1..=3)),
            diversity: if has[3] {
                *[0.3, 1.0].choose(random).unwrap()
            } else {
                0.0
            },
            pins: (0..counts[1])
                .map(|_| {
                    (
                        random.random_range(1..12),
                        *[5, 55, 97, 100].choose(random).unwrap(),
                    )
                })
                .collect(),
        }
    }

    fn over(&self, own: &Value) -> Value {
        let mut options = own.clone();
        options["filter"] = json!(self.highest_price.map(|most| format!("price <= {most}")));
        options["boost"] = self
            .boosts
            .iter()
            .map(|(factor, brand)| format!("{factor}:brand = 'b{brand}'"))
            .collect();
        options["distinct"] = json!(self.most_of_brand.map(|most| format!("brand:{most}")));
        options["diversity"] = json!(self.diversity);
        options["pin"] = self
            .pins
            .iter()
            .map(|(place, least)| format!("{place}:price >= {least}"))
            .collect();
        options
    }

    fn passes(&self, id: u64) -> bool {
        !is_hidden(id) && self.highest_price.is_none_or(|most| price(id) <= most)
    }

    /// What all the rules but diversity make of a whole ranking, by their definitions.
    fn by_definition(&self, plain: &[(u64, Option<f64>)]) -> Vec<u64> {
        let boosted = |&(id, score): &(u64, Option<f64>)| {
            let factor: f64 = self
                .boosts
                .iter()
                .filter(|(_, own)| brand(id) == Some(*own))
                .map(|(factor, _)| factor)
                .product();
            score.map_or(0.0, |score| {
                if score < 0.0 {
                    score / factor
                } else {
                    score * factor
                }
            })
        };
        let mut ranked: Vec<_> = plain
            .iter()
            .copied()
            .filter(|(id, _)| self.passes(*id))
            .collect();
        ranked.sort_by(|left, right| boosted(right).total_cmp(&boosted(left)));

        let (mut rest, mut taken) = (ids(&ranked), BTreeMap::<u64, usize>::new());
        let mut takes = |id: u64| {
            brand(id).is_none_or(|brand| {
                *taken.entry(brand).or_default() += 1;
                self.most_of_brand.is_none_or(|most| taken[&brand] <= most)
            })
        };
        let mut pinned = Vec::new();
        for (place, least) in &self.pins {
            let best = rest.iter().position(|&id| price(id) >= *least && takes(id));
            pinned.extend(best.map(|best| (place - 1, rest.remove(best))));
        }
        rest.retain(|&id| takes(id));
        pinned
            .into_iter()
            .for_each(|(place, id)| rest.insert(place.min(rest.len()), id));
        rest
    }
}

/// In the larger catalogue `blend` finds more candidates for a rule, so its plain ranking does not say what must come.
#[test]
fn every_rule_holds_on_every_list_and_on_every_page() {
    for (titles, draws) in [(150, 0..10), (1300, 5..8)] {
        let ((engine, lists), mut random) = (shop(titles), seeded(titles));
        for (list, own) in &lists {
            let plain = ask(&engine, list, own, (0, ALL));
            assert!(plain.len() > 20, "{list} {own}");

            for number in draws.clone() {
                let rules = Rules::draw(&mut random, number);
                let options = &rules.over(own);
                let (whole, case) = (
                    ids(&ask(&engine, list, options, (0, ALL))),
                    format!("{titles} {list} {options}"),
                );

                assert_eq!(BTreeSet::from_iter(&whole).len(), whole.len(), "{case}");
                assert!(whole.iter().all(|&id| rules.passes(id)), "{case}");
                let of_brand = |own| whole.iter().filter(|&&id| brand(id) == Some(own)).count();
                assert!(
                    rules
                        .most_of_brand
                        .is_none_or(|most| (0..9).all(|brand| of_brand(brand) <= most)),
                    "{case}"
                );
                if let Some((place, least)) = rules
                    .pins
                    .first_key_value()
                    .filter(|(_, least)| whole.iter().any(|&id| price(id) >= **least))
                {
                    assert!(
                        whole.len() <= *place + 1 || price(whole[place - 1]) >= *least,
                        "{case}"
                    );
                }

                let is_by_blend = ["recommend", "together"].contains(list)
                    && own.get("model").or(own.get("types")).is_none();
                if (titles < 1000 || !is_by_blend)
                    && (plain[0].1.is_some() || rules.boosts.is_empty())
                {
                    let expected = rules.by_definition(&plain);
                    if rules.diversity == 0.0 {
                        assert_eq!(whole, expected, "{case}");
                    }
                    assert_eq!(
                        BTreeSet::from_iter(&whole),
                        BTreeSet::from_iter(&expected),
                        "{case}"
                    );
                }

                for (offset, limit) in [(0, 1), (1, 4), (5, 10), (15, 70)] {
                    let page = ids(&ask(&engine, list, options, (offset, limit)));
                    assert!(
                        page.iter().eq(whole.iter().skip(offset).take(limit)),
                        "{case} from {offset}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_page_is_its_shelves_in_turn_with_no_title_twice() {
    let ((engine, lists), mut random) = (shop(150), seeded(1));
    for _ in 0..10 {
        let chosen = lists.sample(&mut random, 5).map(|(list, own)| {
            (
                list,
                Rules::draw(&mut seeded(own.to_string().len() as u64), 9).over(own),
            )
        });
        let (mut names, mut expected) = (Vec::new(), Vec::new());
        for (place, (list, mut options)) in chosen.enumerate() {
            options["k"] = json!(8);
            names.push(format!("shelf {place}"));
            engine
                .apply([Update::set_shelf(&names[place], list, &options.to_string()).unwrap()])
                .unwrap();
            options["exclude"] = json!(expected);
            expected.extend(ids(&ask(&engine, list, &options, (0, 8))));
        }

        let page = engine
            .ask(&Page::of(&names).user(7).title(5).basket([5, 8]))
            .unwrap();
        let shown: Vec<u64> = page
            .table()
            .rows()
            .map(|row| row["title_id"].to_string().parse().unwrap())
            .collect();
        assert_eq!(
            (&shown, BTreeSet::from_iter(&shown).len()),
            (&expected, expected.len())
        );
        assert!(
            page.shelves()
                .iter()
                .all(|shelf| shelf.epoch() == page.epoch())
        );
    }
}

#[test]
fn diversity_parts_the_colours_of_one_product_and_no_attribute_bears_on_it() {
    let names = [
        "Red Alarm Clock",
        "Blue Alarm Clock",
        "Green Alarm Clock",
        "Linen Towel",
        "Oak Tray",
    ];
    let (mut titles, mut events) = ("id,name,maker\n".to_owned(), "user,item,time\n".to_owned());
    for (name, id) in names.iter().zip(1..) {
        titles += &format!("{id},{name},Acme\n");
        events.extend((0..10 - id).map(|user| format!("{user},{id},1700000000\n")));
    }
    let scratch = Scratch::with(&[("titles.csv", &titles), ("events.csv", &events)]);
    let order = |flags: &str| {
        column(
            &scratch.json(&format!(
                "trending --titles titles.csv --events events.csv {flags}"
            )),
            "title_id",
        )
        .concat()
    };

    assert_eq!(
        [
            order("--diversity 0"),
            order("--diversity 0.5"),
            order("--diversity 0.5 --attributes maker")
        ],
        ["12345", "14523", "14523"]
    );
    assert_eq!(
        order(
            "--attributes maker --filter 'maker = $maker AND id > $least' --var.maker Acme --var least=3"
        ),
        "45"
    );
    scratch.refuses(
        "trending --events events.csv --boost '2:id >'",
        "at character 7: expected a name or a value",
    );
    scratch.refuses(
        "trending --events events.csv --diversity 1.5",
        "from 0 to 1",
    );
}

#[test]
fn a_comma_in_a_keyword_or_an_id_is_taken_whole() {
    let scratch = Scratch::new();
    scratch.link(
        "case",
        format!("{ROOT}/tests/fixtures/cases/comma-in-keyword"),
    );
    let data = "--events case/events.csv --titles case/titles.csv";
    for flags in [
        "--without 'Bed, Bath'",
        r"--without 'Bed\, Bath,Garden'",
        "--without 'bed, bath' --without Garden",
        "--genres Kitchen,Decor",
    ] {
        assert_eq!(
            column(
                &scratch.json(&format!("trending {data} {flags}")),
                "title_id"
            ),
            ["101", "103"],
            "{flags}"
        );
    }
    for command in ["similar --keywords", "titles --genres"] {
        assert_eq!(
            column(
                &scratch.json(&format!("{command} 'Bed, Bath' {data}")),
                "title_id"
            ),
            ["102"]
        );
    }

    let server = Server::start(&scratch, data);
    let listed = |path: &str| column(&server.rows(path), "title_id");
    assert_eq!(listed("/v1/trending?without=Bed%2C%20Bath"), ["101", "103"]);
    server.post(r#"[{"op":"set_title","title":"101,set","name":"Set"},{"op":"event","user":9,"title":"101,set","time":1772363400}]"#);
    assert_eq!(listed("/v1/trending?only=101,set"), ["101,set"]);
    assert_eq!(
        listed("/v1/trending?only=101%5C,set,103"),
        ["103", "101,set"]
    );
    assert_eq!(listed("/v1/titles?ids=101,set"), ["101,set"]);
    let posted = server
        .send("POST /v1/trending", &[], r#"{"only":[101,"set",102]}"#)
        .json();
    assert_eq!(
        column(posted["rows"].as_array().unwrap(), "title_id"),
        ["101", "102"]
    );
}
