//! Finds a table's header among its first rows, and gives each column a name of its own.

use autogram_common::{Result, bad_input, labels};
use itertools::Itertools;

use crate::cells::number;
use crate::names::words;
use crate::table::layout::is_datum;

/// A row, with its line.
pub(super) type Row = (u64, Vec<String>);

pub(super) struct Header {
    pub(super) names: Vec<String>,
    /// The position of its last row.
    pub(super) last: usize,
    /// Columns that repeat the time, each with the first such column. They have no name.
    pub(super) echoes: Vec<(usize, usize)>,
    /// For the user, if it took more than one row as it stands.
    pub(super) manner: Option<String>,
}

impl Header {
    /// `position` is the row of names. Where some are the same, the rows around it may tell them apart.
    pub(super) fn new(rows: &[Row], position: usize) -> Self {
        let names = rows[position].1.clone();
        if is_distinct(&names) {
            return Self { names, last: position, echoes: Vec::new(), manner: None };
        }
        Self::stacked(rows, position).unwrap_or_else(|| Self::told_apart(names, position))
    }

    /// As pandas writes columns of several levels, and dstat its groups.
    fn stacked(rows: &[Row], position: usize) -> Option<Self> {
        let width = rows[position].1.len();
        let is_level = |row: &&Row| is_names(&row.1) && row.1.len() + 1 >= width && filled(&row.1) > 1;
        let first = position - rows[..position].iter().rev().take_while(is_level).count();
        let end = position + 1 + rows[position + 1..].iter().take_while(is_level).count();
        let levels = rows[first..end].iter().map(|row| spanned(&row.1, width)).collect_vec();
        // The level with most values is of entities, if the first column says what they are.
        let keyed = levels
            .iter()
            .enumerate()
            .filter(|(_, level)| !level[0].is_empty() && words::series_rank(level[0]).is_none());
        let is_titled = !levels.iter().any(|level| words::time_rank(level[0]).is_some());
        let entities = keyed
            .rev()
            .filter(|_| is_titled)
            .max_by_key(|(_, level)| level.iter().unique().count())
            .map(|found| found.0);
        let name = |column: usize| {
            if rows[first..end].iter().all(|row| row.1.get(column).is_none_or(String::is_empty)) {
                return String::new();
            }
            let parts = levels
                .iter()
                .enumerate()
                .filter(|(place, level)| Some(*place) != entities && !level[column].is_empty());
            let measure = parts.map(|(_, level)| level[column]).join(if entities.is_some() { "_" } else { " " });
            entities.map_or_else(
                || measure.clone(),
                |place| labels::spell(&measure, [(levels[place][0], levels[place][column])]),
            )
        };
        // A row of one cell below the levels names the first column.
        let corner = rows.get(end).filter(|row| is_names(&row.1) && filled(&row.1) == 1);
        let time = levels.iter().map(|level| level[0]).find(|name| words::time_rank(name).is_some());
        let own = corner.map(|row| row.1[0].as_str()).or(time).unwrap_or_default();
        let names = std::iter::once(own.to_owned()).chain((1..width).map(name)).collect_vec();
        let (last, manner) =
            (end - 1 + usize::from(corner.is_some()), Some(format!("a header of {} rows", levels.len())));
        (levels.len() > 1 && is_distinct(&names)).then_some(Self { names, last, echoes: Vec::new(), manner })
    }

    /// A name that comes again qualifies the column before it, as Cacti's `Peak` does, or else gets a number.
    fn told_apart(raw: Vec<String>, last: usize) -> Self {
        let (counts, mut names, mut echoes) = (raw.iter().counts(), raw.clone(), Vec::new());
        let (mut owner, mut firsts) = (None, rustc_hash::FxHashMap::default());
        for (column, name) in raw.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            let (first, seen) = firsts.entry(name).or_insert((column, 0));
            *seen += 1;
            match (counts[name], words::time_rank(name).is_some()) {
                (_, true) if *first == column => {}
                (_, true) => {
                    names[column].clear();
                    echoes.push((column, *first));
                }
                (1, _) => owner = Some(name),
                _ => names[column] = owner.map_or_else(|| format!("{name} {seen}"), |owner| format!("{owner} {name}")),
            }
        }
        let renamed = raw.iter().zip(&names).find(|(old, new)| old != new && !new.is_empty());
        let manner = renamed.map(|(old, new)| format!("repeated names told apart, as {old:?} by {new:?}"));
        Self { names, last, echoes, manner }
    }
}

fn is_distinct(names: &[String]) -> bool {
    names.iter().filter(|name| !name.is_empty()).all_unique()
}

/// A level's name for each column. One that spans several columns is written over the first.
fn spanned(row: &[String], width: usize) -> Vec<&str> {
    let cells = (0..width).map(|column| row.get(column).map_or("", String::as_str));
    cells
        .enumerate()
        .scan("", |latest, (column, cell)| {
            *latest = if cell.is_empty() && column > 1 { *latest } else { cell };
            Some(*latest)
        })
        .collect()
}

fn filled(row: &[String]) -> usize {
    row.iter().filter(|cell| !number::is_missing(cell)).count()
}

pub(super) fn is_names(row: &[String]) -> bool {
    words::time_rank(&row[0]).is_some() || !row.iter().any(|cell| !number::is_missing(cell) && is_datum(cell))
}

/// The fullest row of names. Titles have fewer cells, and data has numbers or times.
pub(super) fn position(rows: &[Row]) -> Result<usize> {
    let fullest = rows.iter().map(|(_, row)| filled(row)).max().unwrap_or(0);
    let data = rows.iter().position(|(_, row)| filled(row) == fullest && fullest > 2 && !is_names(row));
    let candidates = rows.iter().take(data.unwrap_or(rows.len())).enumerate().filter(|(_, (_, row))| is_names(row));
    let best = candidates.max_by_key(|(position, (_, row))| {
        let weight = if row[0].starts_with('#') { 2 } else { 3 };
        let timed = row.iter().any(|cell| words::time_rank(cell).is_some());
        (filled(row) * weight, timed, row.len(), std::cmp::Reverse(*position))
    });
    best.map(|(position, _)| position).ok_or_else(|| {
        bad_input!("line {}: found data but no header; put a row of names first, or give `header_line`", rows[0].0)
    })
}

/// R writes a name or number before each row, and no cell above those. This gives the header that cell.
pub(super) fn name_row_names(rows: &mut [Row]) {
    let Some(((_, header), data)) = rows.split_first_mut() else { return };
    let is_longer = |row: &Row| row.1.len() == header.len() + 1 && !is_names(&row.1);
    let lacks_cell = data.len() > 1 && header.len() > 1 && is_names(header) && data.iter().all(is_longer);
    // Rows that only end in a delimiter are longer too, and so are those whose time has a space in it.
    let ends_in_value = data.iter().any(|row| row.1.last().is_some_and(|cell| !cell.is_empty()));
    let is_time_first = words::time_rank(&header[0]).is_some() && !data.iter().all(|row| is_row_number(&row.1[0]));
    if lacks_cell && ends_in_value && !is_time_first && data.iter().map(|row| &row.1[0]).all_unique() {
        header.insert(0, String::new());
    }
}

/// A time since 1970 has more digits.
fn is_row_number(cell: &str) -> bool {
    cell.len() < 9 && cell.parse::<u32>().is_ok()
}
