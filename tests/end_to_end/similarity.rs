//! Lookups, similar titles, twins and contrarians.

use std::collections::{BTreeMap, BTreeSet};

use reelflow::{Engine, Title, Update};

use crate::support::{Scratch, column};

#[test]
fn the_cache_takes_strictly_more_than_one_percent_and_is_never_stale() {
    let titles = [
        Title::new(1, "A").with_genres(["jedi", "fantasy"]),
        Title::new(2, "B").with_genres(["war"]),
    ];
    let engine = Engine::builder()
        .workers(3)
        .catalogue(titles)
        .start()
        .unwrap();
    let (common, rare) = (vec!["JEDI", "Fantasy"], vec!["war"]);
    let ask = |commons| {
        engine
            .lookup(std::iter::repeat_n(&common, commons).chain([&rare]))
            .unwrap()
    };
    assert_eq!(ask(99).hit_count(), 0);
    assert_eq!(engine.rebuild_cache().unwrap(), 1);
    let found = ask(98);
    assert_eq!((found.hits().len(), found.misses().len()), (98, 1));
    assert_eq!(
        found.hits().rows().next().unwrap()["signature"].as_str(),
        Some("68631 3177")
    );
    assert_eq!(engine.rebuild_cache().unwrap(), 2);

    engine
        .apply([
            Update::remove_title(1),
            Update::set_title(Title::new(2, "Renamed").with_genres(["fantasy", "jedi"])),
        ])
        .unwrap();
    let titles: Vec<String> = ask(1)
        .hits()
        .rows()
        .map(|row| row["title"].to_string())
        .collect();
    assert_eq!(titles, ["Renamed", ""]);
}

#[test]
fn similar_titles_rank_by_jaccard_then_ratings_then_id() {
    let movies = "id,name,genres\n1,A,x|y\n2,B,x|y\n3,C,X|Y\n4,D,x|y\n5,E,x|y|z\n6,F,w\n7,G,\n";
    let scratch = Scratch::with(&[
        ("movies.csv", movies),
        ("ratings.csv", "user,item,rating\n1,4,1\n"),
    ]);
    assert_eq!(
        scratch.lines("similar . --title 1"),
        ["4,D,1.0", "2,B,1.0", "3,C,1.0", "5,E,0.6666666666666666"]
    );
    assert_eq!(
        scratch.lines("similar . --keywords Z -k 1"),
        ["5,E,0.3333333333333333"]
    );
    assert!(
        scratch.lines("similar . --title 7").is_empty()
            && scratch.lines("similar . --title 1 -k 0").is_empty()
    );
    assert_eq!(scratch.lines("lookup . --keywords ''"), [",,false,,"]);
    scratch.refuses("similar . --title 99", "title 99 is not in the catalogue");
}

#[test]
fn twins_equal_brute_force() {
    let scratch = Scratch::new();
    scratch.ok("generate --ratings 4000 --users 300 --title-count 150 --out g");
    let mut sets = BTreeMap::<u64, BTreeSet<String>>::new();
    for cells in scratch
        .read("g/ratings.csv")
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect::<Vec<_>>())
    {
        sets.entry(cells[0].parse().unwrap())
            .or_default()
            .insert(cells[1].into());
    }
    sets.retain(|_, titles| titles.len() >= 5);
    let pairs = sets
        .iter()
        .flat_map(|one| sets.range(one.0 + 1..).map(move |other| (one, other)))
        .map(|((a, one), (b, other))| {
            let (shared, union) = (one.intersection(other).count(), one.union(other).count());
            (
                (union - shared) as f64 / union as f64,
                std::cmp::Reverse(shared),
                *a,
                *b,
            )
        });
    let mut pairs: Vec<_> = pairs.filter(|pair| pair.1.0 > 0).collect();
    pairs.sort_by(|left, right| left.partial_cmp(right).unwrap());
    let lines = |k: usize, user: Option<u64>| {
        let chosen = pairs
            .iter()
            .filter(|pair| user.is_none_or(|user| pair.2 == user || pair.3 == user))
            .take(k);
        chosen
            .map(|(distance, shared, a, b)| format!("{a},{b},{},{distance:?}", shared.0))
            .collect::<Vec<_>>()
    };
    for (k, workers) in [(1, 1), (60, 3), (1_000_000, 2)] {
        assert!(
            scratch.lines(&format!("twins g -k {k} --method exact -w {workers}")) == lines(k, None),
            "{k}"
        );
    }
    assert_eq!(scratch.lines("twins g -k 60"), lines(60, None));
    assert_eq!(
        scratch.lines(&format!("twins g -k 7 --user {}", pairs[0].3)),
        lines(7, Some(pairs[0].3))
    );
    scratch.refuses("twins g --user nobody", "user nobody has no ratings");
    scratch
        .run("twins g --min-ratings 999 --validate")
        .ends(0, "999 or more ratings each: found 0, of 100");
}

#[test]
fn validation_reports_both_groups() {
    let scratch = Scratch::new();
    let text = scratch.ok("twins data/sample -k 20 --validate --svg twins.svg");
    assert!(
        text.contains("Pearson correlation of random pairs")
            && text.contains("Welch's t-test: t = ")
    );
    assert!(scratch.read("twins.svg").starts_with("<svg"));
    let rows = scratch.json("twins data/sample -k 20 --validate");
    let counted: u64 = rows
        .iter()
        .skip(5)
        .chain(&rows[1..2])
        .map(|row| row["twins"].as_u64().unwrap())
        .sum();
    assert_eq!((rows[0]["twins"].as_u64(), counted), (Some(20), 20));
}

/// With two titles of one average, only the winner's rater is a contrarian: user 1 for title 1, user 2 for 2.
fn winner_of_a_tie(titles: &str) -> [String; 2] {
    let scratch = Scratch::with(&[
        (
            "movies.csv",
            &format!("id,name,year\n{titles}\n3,Third,1900\n"),
        ),
        ("loved.csv", "1,1,5,1000000000\n2,2,5,1000000000\n"),
        (
            "favourite.csv",
            "1,1,4,1000000000\n1,2,4,2000000000\n1,3,1,1000000000\n2,3,1,1000000000\n",
        ),
    ]);
    let loved = scratch
        .json("contrarians --titles movies.csv --ratings loved.csv --top-titles 1 --min-raters 1");
    let favourite = scratch.json(
        "contrarians --titles movies.csv --ratings favourite.csv --top-titles 1 --min-raters 2 --users 1",
    );
    [
        column(&loved, "user_id").concat(),
        if favourite[0]["date"] == "2001-09-09" {
            "1"
        } else {
            "2"
        }
        .into(),
    ]
}

#[test]
fn title_ties_go_to_the_newest_then_the_first_name_then_the_lowest_id() {
    assert_eq!(winner_of_a_tie("1,A,1990\n2,B,1991"), ["2", "2"]);
    assert_eq!(winner_of_a_tie("1,A,\n2,B,1901"), ["2", "2"]);
    assert_eq!(winner_of_a_tie("1,a,1990\n2,Z,1990"), ["2", "2"]);
    assert_eq!(winner_of_a_tie("2,A,1990\n1,A,1990"), ["1", "1"]);
}

#[test]
fn contrarians_from_a_properties_file_tie_to_the_lower_user() {
    let properties = "# sizes\nM = 1\nR: 2\nU=9\nindividual_MovieRatings_Path=set\nmovie_titles_Location=titles.txt
final_Output_Location=out/result.csv\nconsolidated_MovieRatings_Path=out\nconsolidated_Output_FileName=all.csv\n";
    let scratch = Scratch::with(&[
        ("job.properties", properties),
        ("bad.properties", "M=five\n"),
        ("titles.txt", "1,2000,Loved\n2,NULL,Odd, One\n"),
        (
            "set/mv_0000001.txt",
            "1:\n10,2,2005-01-01\n9,2,2005-01-02\n3,5,2005-01-03\n",
        ),
        ("set/mv_0000002.txt", "2:\n10,3,2004-05-06\n"),
    ]);
    scratch
        .run("contrarians --config job.properties")
        .ends(0, "loved titles: found 3, of 9");
    assert_eq!(
        scratch.read("out/result.csv"),
        "9,Loved,2000,2005-01-02\n10,\"Odd, One\",,2004-05-06\n3,Loved,2000,2005-01-03\n"
    );
    assert_eq!(scratch.read("out/all.csv").lines().count(), 4);
    assert_eq!(
        scratch
            .lines("contrarians --config job.properties --users 1")
            .len(),
        1
    );
    scratch.refuses("contrarians --config bad.properties", "M is \"five\"");
}
