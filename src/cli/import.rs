//! `gemspark import`: a vendor's lists as a model file, on standard output.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::{Failure, emit, remark};
use crate::config::{self, parse};
use crate::import::{self, Decimal, IdStyle, Kind, MAX_FILE_SIZE, Options};
use crate::secs::Encoding;
use crate::terminal::printable;

const HEADING: &str = "\
A model made from the vendor's lists by `gemspark import`. Cut its poll down to what you need.
Lists can be wrong, and they do not tell `id_format`: `gemspark check --live` compares the model with the tool.";

#[derive(clap::Args)]
#[command(after_help = "Examples:
  gemspark import gem-lists.xlsx > etcher.toml
  gemspark import svids.csv events.csv alarms.tsv > etcher.toml
  gemspark import --encoding shift_jis --kind alarm --ids hex list.csv
  gemspark import --columns svid,name,-,type list.txt
  gemspark import sedd.xml > etcher.toml")]
pub(super) struct Args {
    /// CSV, TSV, xlsx or SEMI E172 XML files; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The code page of text files that are not Unicode, such as windows-1252, shift_jis or gbk
    #[arg(long, value_name = "NAME", value_parser = parse::encoding)]
    encoding: Option<Encoding>,
    /// What a list holds where its columns do not tell
    #[arg(long, ignore_case = true)]
    kind: Option<Kind>,
    /// The decimal mark, for numbers such as 1,500 that could have either
    #[arg(long, value_name = "MARK", ignore_case = true)]
    decimal: Option<Decimal>,
    /// How to read IDs that are neither decimal nor marked like 0x1F
    #[arg(long, value_name = "STYLE", ignore_case = true)]
    ids: Option<IdStyle>,
    /// Read only this sheet of a workbook; may be repeated
    #[arg(long = "sheet", value_name = "NAME")]
    sheets: Vec<String>,
    /// What the columns hold, in place of a header row, such as id,name,type; `-` passes one over
    #[arg(long, value_name = "TITLES", value_delimiter = ',', allow_hyphen_values = true)]
    columns: Vec<String>,
}

pub(super) fn run(Args { files, encoding, kind, decimal, ids, sheets, columns }: Args) -> Result<(), Failure> {
    let files = files.iter().map(|path| read(path)).collect::<Result<Vec<_>, _>>()?;
    let (model, notes) =
        import::import(&files, &Options { encoding, kind, decimal, ids, sheets, columns }).map_err(|errors| {
            Failure::Usage(errors.lines().map(|line| printable(&line).into_owned()).collect::<Vec<_>>().join("\n"))
        })?;
    notes.lines().for_each(|note| remark(&format!("note: {note}")));
    emit(config::print(&model, HEADING))
}

fn read(path: &Path) -> Result<(String, Vec<u8>), Failure> {
    let name = printable(&path.to_string_lossy()).into_owned();
    let mut bytes = Vec::new();
    let mut take = |input: &mut dyn Read| input.take(MAX_FILE_SIZE as u64 + 1).read_to_end(&mut bytes);
    match if name == "-" { take(&mut io::stdin()) } else { File::open(path).and_then(|mut file| take(&mut file)) } {
        Ok(..=MAX_FILE_SIZE) => Ok((name, bytes)),
        Ok(_) => Err(Failure::Usage(format!("{name}: it is over {} MiB. Keep only the lists", MAX_FILE_SIZE >> 20))),
        Err(error) => Err(Failure::Usage(format!("{name}: cannot be read: {error}"))),
    }
}
