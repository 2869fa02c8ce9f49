//! Each family of input, on small files written for these tests.

use std::io::Write;

use crate::support::{ROOT, Running, Scratch};

/// Every family below holds these ratings: title 1 has a 4 and a 5, title 2 a 3, all in 2005.
const AVERAGES: [&str; 2] = ["1,Café (1995),2,4.5", "2,\"Road, The\",1,3.0"];
const RATINGS: &str =
    "userId,movieId,rating,timestamp\n1,1,4.0,1120000000\n2,1,5.0,1120000000\n2,2,3.0,1120000000\n";
const MOVIES: &str =
    "movieId,title,genres\n1,Café (1995),Drama|War\n2,\"Road, The\",(no genres listed)\n";

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|c| c as u8).collect()
}

fn rows(separator: &str) -> String {
    RATINGS.split_once('\n').unwrap().1.replace(',', separator)
}

#[track_caller]
fn check(scratch: &Scratch, data: &str) {
    assert_eq!(
        scratch.lines(&format!("averages {data}")),
        AVERAGES,
        "{data}"
    );
    assert!(
        scratch.lines(&format!("years {data}"))[0].starts_with("2005,2,3,1,"),
        "{data}"
    );
}

fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive
            .start_file(*name, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn movielens_csv_plain_compressed_zipped_and_piped() {
    let scratch = Scratch::with(&[
        ("ml/ratings.csv", RATINGS),
        ("ml/movies.csv", MOVIES),
        ("ml/links.csv", "a,b\n"),
    ]);
    scratch.write("packed/ratings.csv.gz", gzip(RATINGS.as_bytes()));
    scratch.write(
        "packed/movies.csv.zst",
        zstd::encode_all(MOVIES.as_bytes(), 3).unwrap(),
    );
    let tags = b"userId,movieId,tag,timestamp\n1,2,Bleak,5\n2,2,bleak ,5\n";
    scratch.write(
        "ml.zip",
        zip(&[
            ("ml/ratings.csv", RATINGS.as_bytes()),
            ("ml/movies.csv", MOVIES.as_bytes()),
            ("ml/tags.csv", tags),
        ]),
    );
    for data in [
        "ml",
        "packed",
        "ml.zip",
        "--titles ml/movies.csv --ratings - < packed/ratings.csv.gz",
    ] {
        check(&scratch, data);
    }
    assert_eq!(scratch.lines("buckets ml.zip").len(), 1);
    assert_eq!(scratch.lines("genres ml.zip").len(), 2);
    assert_eq!(
        scratch.lines("titles ml.zip --tags tags.csv --genres bleak"),
        ["2,\"Road, The\",,Bleak"]
    );

    scratch.write("ml/genome-tags.csv", "tagId,tag\n1,dark\n2,funny\n");
    scratch.write(
        "ml/genome-scores.csv",
        "movieId,tagId,relevance\n1,1,0.9\n1,2,0.1\n2,2,0.6\n",
    );
    let tagged = |flags| {
        scratch.lines(&format!(
            "titles ml --tags ml/genome-scores.csv --genres dark,funny {flags}"
        ))
    };
    assert_eq!(
        tagged(""),
        [
            "1,Café (1995),1995,Drama|War|dark",
            "2,\"Road, The\",,funny"
        ]
    );
    assert_eq!(tagged("--genome-threshold 0.8").len(), 1);
}

#[test]
fn movielens_100k_1m_and_10m() {
    let scratch = Scratch::with(&[
        ("100k/u.data", &rows("\t")),
        ("1m/ratings.dat", &rows("::")),
        ("1m/tags.dat", "9::2::so: bleak::1120000000\n"),
    ]);
    let flags = |set: &[usize]| {
        (0..19)
            .map(|flag| if set.contains(&flag) { "|1" } else { "|0" })
            .collect::<String>()
    };
    scratch.write(
        "100k/u.item",
        latin1(&format!(
            "1|Café (1995)|01-Jan-1995||http://x{}\n2|Road, The|||{}\n",
            flags(&[8, 17]),
            flags(&[0])
        )),
    );
    scratch.write("100k/u.genre", "unknown|0\nDrama|8\nConflict|17\n\n");
    scratch.write(
        "1m/movies.dat",
        latin1("1::Café (1995)::Drama|War\n2::Road, The::\n"),
    );
    check(&scratch, "100k");
    check(&scratch, "1m");
    assert_eq!(
        scratch.lines("genres 100k"),
        ["Conflict,1,2,1", "Drama,1,2,1"]
    );
    assert_eq!(
        scratch
            .lines("titles 1m --tags 1m/tags.dat --genres 'so: bleak'")
            .len(),
        1
    );
}

#[test]
fn both_pipe_layouts() {
    let scratch = Scratch::with(&[
        ("r.csv", &rows("|")),
        ("plain.csv", "1|Café (1995)|Drama|War\n2|Road, The"),
        (
            "quoted.csv",
            "1|\"Café (1995)\"|\"Drama|War\"\n2|\"Road, The\"|\"(no genres listed)\"\n",
        ),
    ]);
    for titles in ["plain.csv", "quoted.csv"] {
        check(&scratch, &format!("--ratings r.csv --titles {titles}"));
        assert_eq!(
            scratch.lines(&format!("genres --titles {titles}")),
            ["Drama,1,0,0", "War,1,0,0"]
        );
    }
}

#[test]
fn the_netflix_prize() {
    let (first, second) = (
        "1:\n1,4,2005-06-28\n2,5,2005-06-28\n",
        "2:\n2,3,2005-06-28\n",
    );
    let scratch = Scratch::with(&[
        ("folder/training_set/mv_0000001.txt", first),
        ("folder/training_set/mv_0000002.txt", second),
        ("combined/combined_data_1.txt", &[first, second].concat()),
    ]);
    for titles in ["folder/movie_titles.txt", "combined/movie_titles.csv"] {
        scratch.write(titles, latin1("1,1995,Café (1995)\n2,NULL,Road, The\n"));
    }
    scratch.ok("convert folder --to netflix --out all.txt");
    assert_eq!(
        scratch.read("all.txt"),
        "1,4,2005-06-28,1\n2,5,2005-06-28,1\n2,3,2005-06-28,2\n"
    );
    for data in [
        "folder",
        "combined",
        "--ratings all.txt --titles folder/movie_titles.txt",
    ] {
        check(&scratch, data);
    }
}

#[test]
fn own_exports() {
    let object = |user, title, stars| {
        format!(
            r#"{{"stars":{stars},"item_id":"{title}","uid":{user},"created_at":"2005-06-28T23:06:40Z"}}"#
        )
    };
    let objects = [object(1, 1, 4), object(2, 1, 5), object(2, 2, 3)];
    let scratch = Scratch::with(&[
        (
            "m.jsonl",
            "{\"id\":1,\"name\":\"Café (1995)\",\"genres\":[\"Drama\",\"War\"]}\n{\"id\":2,\"name\":\"Road, The\",\"genres\":null}\n",
        ),
        ("r.jsonl", &objects.join("\n")),
        ("r.json", &format!("[{}]", objects.join(",\n"))),
        (
            "r.tsv",
            "Rating\tnote\tMovie ID\tUser ID\tTime\n4\tx\t1\t1\t1120000000000\n5\t\t1\t2\t1120000000000\n3\ty\t2\t2\t1120000000000\n",
        ),
        (
            "odd.csv",
            "a,b,c,d\n1,1,4,28/06/2005\n2,1,5,01/06/2005\n2,2,3,02/06/2005\n",
        ),
        (
            "ambiguous.csv",
            "user,item,rating,date\n1,1,4,01/06/2005\n2,1,5,01/06/2005\n2,2,3,02/06/2005\n",
        ),
    ]);
    for ratings in [
        "r.jsonl",
        "r.json",
        "r.tsv",
        "odd.csv --columns user=a,title=b,rating=c,time=4",
        "ambiguous.csv --date-order day-first",
    ] {
        check(&scratch, &format!("--titles m.jsonl --ratings {ratings}"));
    }
    scratch.refuses("averages --ratings odd.csv", "--columns");
    scratch.refuses("averages --ratings ambiguous.csv", "--date-order");
}

#[test]
fn parquet_from_other_tools() {
    let scratch = Scratch::new();
    scratch.link("p", format!("{ROOT}/tests/fixtures/parquet"));
    for ratings in [
        "pandas.parquet",
        "duckdb.parquet",
        "lz4.parquet",
        "spark",
        "partitioned",
    ] {
        check(
            &scratch,
            &format!("--ratings p/{ratings} --titles p/titles.parquet"),
        );
    }
    scratch.refuses(
        "averages --ratings p/brotli.parquet",
        "Brotli and LZO are not read",
    );
    scratch.refuses(
        "predict data/sample --pairs p/pandas.parquet",
        "pairs must be delimited text",
    );
    assert_eq!(
        scratch.lines("genres --titles p/titles.parquet"),
        ["Drama,1,0,0", "War,1,0,0"]
    );
    scratch.ok("titles --titles p/titles.parquet --genres war --out result.parquet");
    assert_eq!(
        scratch.lines("titles --titles result.parquet --genres war"),
        ["1,Café (1995),1995,Drama|War"]
    );
}

#[test]
fn awkward_names_and_years() {
    let imdb =
        "tconst\ttitleType\tprimaryTitle\toriginalTitle\tisAdult\tstartYear\tendYear\truntimeMinutes\tgenres
tt1\tmovie\t\"Open\t\"Open\t0\t\\N\t\\N\t9\t\\N\ntt2\tmovie\tShut\"\tShut\t0\t1999\t\\N\t9\tDrama,War\n";
    let csv = "movieId,title,genres\n5,\"Long Road, The (1995)\",Drama|War\n6,\"Say \"\"Hi\"\"\",\n7,17 Summers (2009),\n8,Night (2011) ,\n9,Station 5,\n";
    let scratch = Scratch::with(&[
        ("imdb.tsv", imdb),
        ("ml.csv", csv),
        (
            "netflix.txt",
            "9,NULL,Rome, Pompeii, and After\n10,2001,\"Q\" & A\n",
        ),
    ]);
    let read = |file| {
        scratch.ok(&format!("convert --titles {file} --to csv --out out.csv"));
        scratch
            .read("out.csv")
            .lines()
            .skip(1)
            .map(str::to_owned)
            .collect::<Vec<_>>()
    };
    assert_eq!(
        read("imdb.tsv"),
        ["tt1,\"\"\"Open\",,", "tt2,\"Shut\"\"\",1999,Drama|War"]
    );
    assert_eq!(
        read("netflix.txt"),
        [
            "9,\"Rome, Pompeii, and After\",,",
            "10,\"\"\"Q\"\" & A\",2001,"
        ]
    );
    let expected = [
        "5,\"Long Road, The (1995)\",1995,Drama|War",
        "6,\"Say \"\"Hi\"\"\",,",
        "7,17 Summers (2009),2009,",
        "8,Night (2011),2011,",
        "9,Station 5,,",
    ];
    assert_eq!(read("ml.csv"), expected);
}

#[test]
fn faults_are_named_with_their_place() {
    let scratch = Scratch::with(&[
        ("ratings.csv", RATINGS),
        ("movies.csv", MOVIES),
        ("empty.csv", ""),
        ("cut.csv", &RATINGS[..RATINGS.len() - 15]),
        ("cut-time.csv", &RATINGS[..RATINGS.len() - 4]),
        ("inf.csv", &RATINGS.replace("5.0", "inf")),
    ]);
    scratch.write("cut.gz", &gzip(RATINGS.as_bytes())[..40]);
    for (flags, saying) in [
        ("--ratings movies.csv --titles ratings.csv", "swapped"),
        ("--ratings empty.csv", "empty.csv: the file is empty"),
        (
            "--ratings cut.csv",
            "cut.csv:4: expected 4 cells but found 3; the file looks cut off",
        ),
        (
            "--ratings cut-time.csv",
            "cut-time.csv:4: the file looks cut off",
        ),
        (
            "--ratings inf.csv",
            "inf.csv:3: rating inf is not a finite number",
        ),
        ("--ratings cut.gz", "cut off or damaged"),
    ] {
        scratch.refuses(&format!("averages {flags}"), saying);
    }
}

#[test]
fn input_past_a_limit_is_refused() {
    let keywords: String = (0..10_001).map(|number| format!("|k{number}")).collect();
    let scratch = Scratch::with(&[
        ("long.csv", &format!("{RATINGS}{}\n", "9".repeat(2 << 20))),
        ("keywords.csv", &format!("1|Few|a\n2|Many{keywords}\n")),
        (
            "tags.csv",
            &format!("movieId,tag{}\n", keywords.replace('|', "\n1,")),
        ),
        ("movies.csv", MOVIES),
        (
            "deep.jsonl",
            &format!("{{\"op\":{}1{}}}\n", "[".repeat(200), "]".repeat(200)),
        ),
        (
            "id.csv",
            &format!("{RATINGS}{},1,4,1120000000\n", "x".repeat(300)),
        ),
    ]);
    scratch.write(
        "bomb.zst",
        zstd::encode_all(
            [RATINGS, &"1,1,4.0,1120000000\n".repeat(1 << 20)]
                .concat()
                .as_bytes(),
            3,
        )
        .unwrap(),
    );
    for (flags, saying) in [
        ("--ratings long.csv", "long.csv:5: "),
        (
            "--titles keywords.csv",
            "keywords.csv:2: the title has more keywords than the limit",
        ),
        (
            "--titles movies.csv --tags tags.csv",
            "tags.csv: title 1 has more tags than the limit",
        ),
        ("--ratings deep.jsonl", "nested deeper than the limit"),
        (
            "--ratings id.csv",
            "id.csv:5: the user id is longer than the limit",
        ),
        ("--ratings bomb.zst", "200 times its compressed size"),
    ] {
        scratch.refuses(&format!("averages {flags}"), saying);
    }
    Running::start(scratch.shell("cat long.csv | reelflow averages --ratings -"))
        .wait()
        .ends(2, "standard input:5: ");
}

#[test]
fn convert_adds_the_previous_rating() {
    let scratch = Scratch::with(&[("r.csv", "1,7,4,1000000002\n1,7,2.5,1000000001\n")]);
    scratch.ok("convert --ratings r.csv --to pipe --with-previous --out r.pipe");
    assert_eq!(
        scratch.read("r.pipe"),
        "1|7|-1.0|2.5|1000000001\n1|7|2.5|4.0|1000000002\n"
    );
    assert_eq!(
        scratch.run("averages --ratings r.pipe -q").ends(0, "").err,
        ""
    );
}
