//! Exports of analytics tools and shops: nested fields, guests, conditions, and advice that can be pasted.

use crate::support::{Case, Scratch, Server, column};

const FOUR_THREE_ONE: [&str; 3] = ["101 4", "102 3", "103 1"];

impl Case {
    #[track_caller]
    fn counts(&self, flags: &str, saying: &str) -> Vec<String> {
        self.rows(
            &format!("trending --window 90d {flags}"),
            &["title_id", "count"],
            saying,
        )
    }

    #[track_caller]
    fn named_counts(&self, flags: &str, saying: &str) -> Vec<String> {
        self.rows(
            &format!("trending --window 90d {flags}"),
            &["title", "count"],
            saying,
        )
    }
}

#[test]
fn a_catalogue_is_keyed_by_the_ids_that_the_events_name() {
    let (case, flags) = (
        Case::named("catalogue-ids-mismatch"),
        "--events events.csv --titles products.csv",
    );
    assert_eq!(
        case.named_counts(flags, "id = SKU"),
        ["Clay Mug 2", "Linen Towel 1"]
    );
    assert!(
        case.counts(
            &format!("{flags} --columns id=ID"),
            "few events are on a title of the catalogue"
        )
        .is_empty()
    );
}

#[test]
fn the_id_of_a_message_a_visit_or_a_team_is_not_the_title() {
    let case = Case::named("bookkeeping-id-as-title");
    let nested = "title = properties.product_id";
    assert_eq!(case.counts("--events ahoy_events.csv", nested), ["5 2"]);
    assert_eq!(case.counts("--events posthog.csv", nested), FOUR_THREE_ONE);
    assert_eq!(case.counts("--events track.json", nested), ["21 1"]);

    let server = Server::start(&case.0, "--train most-rated");
    server.post(&case.0.read("case/track.json"));
    assert_eq!(
        column(&server.rows("/v1/users/u1/events"), "title_id"),
        ["21"]
    );
}

#[test]
fn a_column_with_one_value_or_a_new_one_in_every_row_is_not_guessed() {
    for (step, saying) in [
        (0, "the same value in every row"),
        (1, "a new value in every row"),
    ] {
        let rows: String = (0..30)
            .map(|row| format!("{},{},1772359200\n", row % 4, 7 + step * row))
            .collect();
        let scratch = Scratch::with(&[(
            "events.csv",
            &format!("user_id,widget_id,timestamp\n{rows}"),
        )]);
        scratch.refuses("trending --events events.csv", saying);
        assert!(
            !scratch
                .lines("trending --events events.csv --columns title=widget_id")
                .is_empty()
        );
    }
}

#[test]
fn a_variants_row_leaves_its_product_as_it_is() {
    let (case, flags) = (
        Case::named("variant-rows-blank-title"),
        "--events events.csv --titles products.csv --columns id=Handle,name=Title",
    );
    assert_eq!(
        case.named_counts(flags, "with no name and the id of an earlier one"),
        ["Clay Mug 2", "Linen Towel 1", "Oak Tray 1"]
    );
    assert_eq!(
        case.named_counts(
            &format!("{flags} --genres 'Home & Garden > Kitchen & Dining > Mugs'"),
            ""
        ),
        ["Clay Mug 2"]
    );
}

#[test]
fn a_condition_hides_titles() {
    let case = Case::named("hidden-column-ignored");
    let gorse = "--events events.csv --titles gorse-items.csv --columns name=description";
    assert_eq!(
        case.counts(gorse, r#""is_hidden" is not used"#),
        FOUR_THREE_ONE
    );
    assert_eq!(
        case.counts(&format!("{gorse} --hidden is_hidden"), ""),
        ["102 3", "103 1"]
    );

    let woo = "--events events.csv --titles woo.csv --hidden 'Published <> 1'";
    assert_eq!(case.counts(woo, ""), ["101 4", "102 3"]);
    assert_eq!(
        case.counts(&format!("{woo} --genres 'Bed, Bath'"), ""),
        ["102 3"]
    );
    case.run(&format!("trending {gorse} --hidden is_hiden"))
        .ends(2, "no source of titles has all the columns");
}

#[test]
fn the_type_comes_from_the_column_that_holds_types() {
    let counts = Case::named("event-beats-type").counts(
        "--events events.jsonl --weights view=0,purchase=5",
        "type = type",
    );
    assert_eq!(counts, ["101 1", "102 1"]);
}

#[test]
fn each_file_can_have_a_type_of_its_own() {
    let case = Case::named("one-file-a-type");
    let purchases = |flags: &str| {
        case.rows(
            &format!("activity --type purchase {flags}"),
            &["title_id", "events"],
            "",
        )
    };
    assert_eq!(
        purchases("--events buys.csv --event-type purchase"),
        ["8 1"]
    );

    case.0.write("sources.toml", "[[events]]\npath = 'case/clicks.csv'\n\n[[events]]\npath = 'case/buys.csv'\ntype = 'purchase'\n");
    let sources = format!("--sources {}", case.0.path("sources.toml").display());
    assert_eq!(purchases(&sources), ["8 1"]);
    assert_eq!(case.counts(&sources, ""), ["7 2", "8 2"]);
}

#[test]
fn a_mistake_in_a_list_of_sources_is_named_with_its_line() {
    let scratch = Scratch::with(&[("e.csv", "user,item,time\n1,2,1772359200\n")]);
    for (text, saying) in [
        (
            "[[events]]\npath = 'e.csv'\ntyp = 'buy'",
            "s.toml:3: unknown field `typ`",
        ),
        (
            "\n[[events]]\ntype = 'buy'",
            "s.toml:2: a source needs a path or a table",
        ),
        (
            "[[events]]\npath = 'e.csv'\nhidden = 'x'",
            "s.toml:1: only titles",
        ),
        (
            "[[events]]\npath = 'e.csv'\nwhere = 'state = 1'",
            "\"state\"",
        ),
        (
            "[[events]]\npath = 'e.csv'\nwhere = 'time > now'",
            "neither now nor a variable",
        ),
        ("[[events]]\ntable = 'orders'", "--postgres"),
        ("", "it lists no source"),
    ] {
        scratch.write("s.toml", text);
        scratch.refuses("trending --sources s.toml", saying);
    }
}

#[test]
fn values_have_thousands_durations_and_signs() {
    let values = |case: &str, flags: &str| {
        Case::named(case).rows(&format!("activity {flags}"), &["title_id", "value"], "")
    };
    assert_eq!(
        values("thousands-in-value", "--events events.csv"),
        ["7 1202.5"]
    );

    let watched = values("guessed-value-refuses-file", "--events ViewingActivity.csv");
    assert!(
        watched
            .iter()
            .any(|row| row.starts_with("Oak Tray") && row.ends_with(" 2530.0")),
        "{watched:?}"
    );
    let returned = values(
        "guessed-value-refuses-file",
        "--events retail.csv --date-order mdy --type return",
    );
    assert!(
        returned.len() == 1 && returned[0].ends_with("A 1.0"),
        "{returned:?}"
    );
}

#[test]
fn returns_weigh_nothing_and_a_type_with_no_weight_is_pointed_out() {
    let events = "user,item,type,quantity,time\n1,7,buy,2,1772359200\n1,8,buy,-1,1772359200\n2,9,impression,1,1772359200\n2,7,like,1,1772359200\n";
    let scratch = Scratch::with(&[("events.csv", events)]);
    assert_eq!(scratch.lines("trending --events events.csv"), ["7,7,2"]);
    let weighted =
        scratch.run("trending --events events.csv --weights buy=5,return=1 --format csv");
    assert!(
        weighted
            .ends(0, r#"the weights leave out "like","#)
            .out
            .ends_with("7,7,2\n8,8,1\n")
    );
}

#[test]
fn what_a_load_changes_or_drops_is_said() {
    Case::named("leading-zeros-dropped")
        .counts("--events events.csv --columns time=t_dat", "--ids text");

    let (case, flags) = (
        Case::named("zero-means-unrated"),
        "averages --ratings library.csv --as-user me --columns 'time=Date Added'",
    );
    assert_eq!(
        case.rows(flags, &["title_id"], "it may mean \"not rated\""),
        ["101", "102", "103"]
    );
    assert_eq!(
        case.rows(
            &format!(r#"{flags} --where '"My Rating" > 0'"#),
            &["title_id"],
            "left out 1 row"
        ),
        ["101", "102"]
    );

    let lines = "user,item,quantity,time\n1,7,2,1772359200\n1,7,3,1772359200\n,7,1,1772359200\n,8,1,1772359200\n1,8,1,never\n";
    let outcome = Scratch::with(&[("events.csv", lines)])
        .run("trending --events events.csv --skip-bad-rows")
        .ends(0, "1 value was lost");
    assert!(
        outcome
            .err
            .contains("by cause: 2 since the user id is missing"),
        "{}",
        outcome.err
    );
}

#[test]
fn advice_names_a_column_only_with_evidence() {
    let case = Case::named("suggested-columns-wrong");
    for (flags, advice) in [
        ("--events shopify.csv", "user=Email,title=Lineitem sku"),
        ("--events pio.json", "user=COLUMN,title=COLUMN"),
        ("--events spotify.json", "title=spotify_track_uri"),
        (
            "--events pio.json --titles gorse-items.csv --columns user=entityId,title=targetEntityId",
            "name=COLUMN",
        ),
        ("--events yoochoose-clicks.dat", "user=N,title=N,time=N"),
    ] {
        case.run(&format!("trending {flags}")).ends(2, advice);
    }

    for flags in [
        "--events pio.json --columns user=entityId,title=targetEntityId",
        "--events spotify.json --columns title=spotify_track_uri",
        "--events yoochoose-clicks.dat --columns user=1,time=2,title=3",
    ] {
        assert_eq!(
            case.rows(&format!("trending --window 90d {flags}"), &["count"], ""),
            ["4", "3", "1"],
            "{flags}"
        );
    }
}

#[test]
fn a_path_leads_into_json_and_through_arrays() {
    let case = Case::named("nested-fields");
    for flags in [
        "--events posthog.jsonl",
        "--events segment.jsonl",
        "--events segment.jsonl --columns 'user=userId|anonymousId,title=properties.product_id'",
        "--events ga4.json",
        "--events ga4.json --columns title=items.item_id",
        "--events trakt.json --as-user me --columns title=movie.ids.trakt",
    ] {
        assert_eq!(case.counts(flags, ""), FOUR_THREE_ONE, "{flags}");
    }
    case.run("trending --events trakt.json --as-user me")
        .ends(2, "title=COLUMN");
    case.run("trending --events posthog.jsonl --columns title=properties.produkt")
        .ends(2, "no row has anything at");
}

#[test]
fn nested_users_times_and_types_are_found_and_an_orders_line_is_no_title() {
    for text in [
        r#"{"event":"cart","properties":{"time":1772359200,"distinct_id":"ann","product_id":7}}"#,
        r#"{"id":1,"user":{"id":"ann"},"item":{"id":7,"type":"mug","created_at":1},"type":"cart","created_at":1772359200}"#,
        r#"{"userId":"ann","eventList":[{"eventType":"cart","itemId":"7","sentAt":1772359200}]}"#,
        "order_item_id,order_id,customer_id,sku,type,created_at\n1,2,ann,7,cart,1772359200",
        "Sales report\nStockCode,CustomerID,Action,InvoiceDate\n7,ann,cart,1772359200",
        "line_item_id,customer_id,variant_id,type,created_at\n1,ann,7,cart,1772359200",
    ] {
        let converted = Scratch::with(&[("events", &format!("{text}\n"))])
            .ok("convert --events events --to csv --out -");
        assert_eq!(
            converted.lines().nth(1),
            Some("ann,7,cart,1.0,1772359200"),
            "{text}"
        );
    }
}

#[test]
fn a_guests_id_stands_in_for_a_missing_user() {
    let (case, note) = (Case::named("anonymous-rows"), "a guest's id stands in");
    assert_eq!(case.counts("--events ga4.csv", note), FOUR_THREE_ONE);
    assert_eq!(case.counts("--events segment.csv", note), FOUR_THREE_ONE);
    assert_eq!(
        case.counts("--events diginetica.csv", note),
        ["101 3", "102 2", "103 1"]
    );
}

#[test]
fn a_header_of_unknown_names_is_listed() {
    let case = Case::named("header-called-missing");
    case.run("trending --events scrobbles.csv")
        .ends(2, r#""uts", "utc_time", "artist""#);
    let counts = case.counts(
        "--events scrobbles.csv --as-user me --columns title=track,time=uts",
        "",
    );
    assert_eq!(counts, ["Clay Mug 4", "Linen Towel 3", "Oak Tray 1"]);
}
