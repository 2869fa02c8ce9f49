//! Files that real tools wrote load with no flag but their path. `tests/fixtures/tools/make.py` wrote them.

use std::io::Write;
use std::path::Path;

use crate::support::{ROOT, Running, Scratch};

const RATINGS: &str = "user_id,title_id,rating,time
7,101,4.5,1614592800
7,102,3.0,1615766399
9,101,2.5,1669969800
12,103,5.0,1641384000
";
const TITLES: &str = r#"title_id,title,year,genres
101,"Harbour, ""The""",1999,Drama|Sci Fi
102,Café Up\Down,2004,War
103,1917,,
"#;

fn tools() -> Scratch {
    let scratch = Scratch::new();
    scratch.link("tools", format!("{ROOT}/tests/fixtures/tools"));
    scratch
}

#[test]
fn every_tools_files_give_the_same_data() {
    let scratch = tools();
    let folders = Path::new(ROOT)
        .join("tests/fixtures/tools")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let names: Vec<String> = folders
        .filter(|path| path.is_dir())
        .map(|path| path.file_name().unwrap().display().to_string())
        .collect();
    assert!(names.len() >= 29);

    for name in names {
        let file = if name == "sqlite-database" {
            "/shop.db"
        } else {
            ""
        };
        scratch.ok(&format!(
            "convert tools/{name}{file} --to csv --out {name}/"
        ));
        assert_eq!(
            scratch.read(&format!("{name}/ratings.csv")),
            RATINGS,
            "{name}"
        );
        assert_eq!(
            scratch.read(&format!("{name}/movies.csv")),
            if name.starts_with("numpy") {
                ""
            } else {
                TITLES
            },
            "{name}"
        );
    }
}

#[test]
fn a_table_is_chosen_by_its_name_or_by_the_flag() {
    let scratch = tools();
    let schema = "CREATE TABLE \"my \"\"stars\"\"\" (user, item, rating, poster); CREATE TABLE films (id, name);
                  INSERT INTO \"my \"\"stars\"\"\" VALUES ('NA', 5, 4, zeroblob(2000000)); INSERT INTO films VALUES (5, 'Five')";
    rusqlite::Connection::open(scratch.path("app.db"))
        .unwrap()
        .execute_batch(schema)
        .unwrap();

    scratch.refuses(
        "averages app.db",
        "could hold the ratings; choose one with --table NAME",
    );
    scratch.refuses(
        "averages app.db --table votes",
        "it has no table \"votes\", only",
    );
    assert_eq!(
        scratch.lines("averages app.db --table 'my \"stars\"'"),
        ["5,5,1,4.0"]
    );
    assert_eq!(
        scratch.lines("averages app.db --table 'ratings=my \"stars\",titles=films'"),
        ["5,Five,1,4.0"]
    );
    assert_eq!(
        scratch
            .lines("averages tools/pandas-xlsx/ratings.xlsx --table Sheet1")
            .len(),
        3
    );
    scratch.refuses(
        "averages tools/pandas-csv --table Sheet1",
        "no file is a workbook or a database",
    );
}

#[test]
fn catalogues_in_legacy_code_pages_give_their_true_names() {
    use encoding_rs::{GBK, SHIFT_JIS, WINDOWS_1251};
    // The second bytes of ポ, 表 and 東 are a bar and backslashes.
    let catalogues = [
        (
            GBK,
            ["春天的故事", "海边的老房子", "月亮与少年", "東方列车"],
        ),
        (
            SHIFT_JIS,
            [
                "ポプラの秋の物語",
                "表通りのパン屋さん",
                "海辺のふたり",
                "ソラと猫の日記",
            ],
        ),
        (
            WINDOWS_1251,
            [
                "Тихая гавань",
                "Бумажный мотылёк",
                "Последний поезд",
                "Зимний сад",
            ],
        ),
    ];
    let scratch = Scratch::new();
    for ((encoding, names), padding) in catalogues
        .into_iter()
        .flat_map(|catalogue| [(catalogue, 0), (catalogue, 9000)])
    {
        // With the padding, the first rows show nothing of the code page.
        let plain = (0..padding).map(|id| format!("{}|Plain title|Drama\n", id + 100));
        let rows = plain.chain(
            names
                .iter()
                .zip(1..)
                .map(|(name, id)| format!("{id}|{name}|Drama\n")),
        );
        scratch.write(
            "titles.csv",
            encoding
                .encode(&format!("id|title|genres\n{}", rows.collect::<String>()))
                .0,
        );

        let outcome = scratch
            .run("averages --titles titles.csv --format csv -w 3")
            .ends(0, &format!("read as {}", encoding.name()));
        let found: Vec<&str> = outcome
            .out
            .lines()
            .skip(1)
            .take(4)
            .map(|row| row.split(',').nth(1).unwrap())
            .collect();
        assert_eq!(found, names);
    }
}

fn zip(files: &[(String, Vec<u8>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive
            .start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn workbook_with(part: &str, change: impl Fn(String) -> String) -> Vec<u8> {
    let file = std::fs::File::open(format!(
        "{ROOT}/tests/fixtures/tools/libreoffice-xlsx/movies.xlsx"
    ))
    .unwrap();
    let mut original = zip::ZipArchive::new(file).unwrap();
    let parts = (0..original.len()).map(|index| {
        let member = original.by_index(index).unwrap();
        let name = member.name().unwrap().into_owned();
        let text = std::io::read_to_string(member).unwrap();
        (
            name.clone(),
            if name.ends_with(part) {
                change(text)
            } else {
                text
            }
            .into_bytes(),
        )
    });
    zip(&parts.collect::<Vec<_>>())
}

fn parquet_of_equal_rows(rows: usize) -> Vec<u8> {
    use parquet::data_type::Int32Type;
    let schema = "message m { required int32 user; required int32 item; required int32 rating; }";
    let schema = parquet::schema::parser::parse_message_type(schema).unwrap();
    let properties = parquet::file::properties::WriterProperties::builder()
        .set_data_page_row_count_limit(usize::MAX);
    let mut file = parquet::file::writer::SerializedFileWriter::new(
        Vec::new(),
        schema.into(),
        properties.build().into(),
    )
    .unwrap();

    let mut group = file.next_row_group().unwrap();
    while let Some(mut column) = group.next_column().unwrap() {
        column
            .typed::<Int32Type>()
            .write_batch(&vec![1; rows], None, None)
            .unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    file.into_inner().unwrap()
}

#[test]
fn containers_past_a_limit_are_refused_under_a_memory_cap() {
    let scratch = Scratch::new();
    // Each member alone is within the allowance.
    let members: Vec<_> = (0..6)
        .map(|part| (format!("ratings/{part}.csv"), b"1,1,4\n".repeat(1 << 20)))
        .collect();
    scratch.write("many.zip", zip(&members));
    scratch.write(
        "strings.xlsx",
        workbook_with("sharedStrings.xml", |text| {
            text.replace("1917", "x")
                .replace("War", &"x".repeat(20 << 20))
        }),
    );
    scratch.write("rows.parquet", parquet_of_equal_rows(17 << 20));

    // A page header that claims 2 GB, under a footer that claims a few bytes.
    let mut page = parquet_of_equal_rows(1000);
    assert_eq!(page[4..7], [0x15, 0x04, 0x15]);
    page[7..12].copy_from_slice(&[0xfe, 0xff, 0xff, 0xff, 0x0f]);
    scratch.write("page.parquet", page);

    let capped = |flags: &str| {
        Running::start(scratch.shell(&format!(
            "ulimit -d 400000; exec reelflow averages -w 1 {flags}"
        )))
        .wait()
    };
    for flags in [
        "many.zip",
        "--titles strings.xlsx",
        "rows.parquet",
        "page.parquet",
    ] {
        capped(flags).ends(2, "200 times its compressed size");
    }

    // A cell in the last row and column must not cost a grid of that size.
    let far_cell = r#"<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>"#;
    scratch.write(
        "far.xlsx",
        workbook_with("sheet1.xml", |text| text.replace("</sheetData>", far_cell)),
    );
    assert_eq!(
        capped("--titles far.xlsx --format csv")
            .ends(0, "")
            .out
            .lines()
            .count(),
        4
    );
}

#[test]
fn a_formula_that_was_never_computed_is_no_zero() {
    let scratch = Scratch::new();
    let averages = |name: &str| {
        format!("averages --ratings {ROOT}/tests/fixtures/cases/uncomputed-formulas/{name}.xlsx")
    };
    for writer in ["xlsxwriter", "openpyxl"] {
        scratch.refuses(
            &averages(writer),
            ".xlsx:3: column 3 has a formula that was never computed",
        );
    }
    // Its other formula is in a column that is not read.
    assert_eq!(scratch.lines(&averages("with-values")), ["1,1,2,2.0"]);
}
