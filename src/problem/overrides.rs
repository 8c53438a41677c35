//! Applies overrides, which are arguments of the form `key.path=value`.
//!
//! Each override is applied twice. It changes the tree, from which the problem is read and whose places then point
//! into the argument. It also changes the TOML document, which keeps the file's comments and is stored with the results.

use std::sync::Arc;

use toml_edit::{DocumentMut, InlineTable, Item, Table, TableLike, Value};

use super::keys::{MAX_KEY_PARTS, canonical_key};
use super::lenient::spelling::{continues_name, greek_letter, is_quote, plain_name, starts_name};
use super::lenient::{self, OVERRIDE_KEY};
use super::parse::{self, ParsedFile};
use super::text::NamedValue;
use super::tree::{TomlNode, TomlValue};
use crate::error::{Error, Place, Result, SourceText, closest_word, shortened};

/// The number of characters of the list of parameters that a message shows. A generated file may have thousands.
const MAX_SHOWN_CHARACTERS: usize = 200;

/// Applies the overrides in `arguments` to both forms of `file`, in the order given.
pub(super) fn apply(file: &mut ParsedFile, arguments: &[&str]) -> Result<()> {
    if arguments.is_empty() {
        return Ok(());
    }
    let mut overrides = Vec::new();
    for argument in arguments {
        overrides.push(Override::parse(argument)?);
    }
    let mut document: DocumentMut =
        file.toml.parse().map_err(|cause| Error::input(format!("not valid TOML: {cause}")))?;
    let file_parameters = parameter_names(&file.tree);

    // 1. Remove the solver keys that the overrides displace. This comes first, so that only the file's keys go.
    for change in &overrides {
        for &name in change.displaced_solver_keys() {
            let is_overridden = overrides.iter().any(|other| other.path == ["solver", name]);
            if !is_overridden {
                remove_solver_key_from_tree(&mut file.tree, name);
                remove_solver_key_from_document(&mut document, name);
            }
        }
    }

    // 2. Set the values.
    for change in &overrides {
        change.set_in_tree(&mut file.tree, 0)?;
        change.set_in_document(document.as_item_mut(), 0);
    }

    // 3. Check any new parameters. This comes last, because another override may be what uses them.
    for change in &overrides {
        change.refuse_unused_parameter(&file.tree, &file_parameters)?;
    }
    file.toml = document.to_string();
    Ok(())
}

/// One parsed argument `key.path=value`.
struct Override {
    /// The parts of the dotted key, each in its canonical spelling. There is at least one.
    path: Vec<String>,
    key_place: Place,
    /// The value as the tree holds it.
    tree_value: TomlNode,
    /// The value as the TOML document holds it.
    document_value: Value,
}

impl Override {
    fn parse(argument: &str) -> Result<Self> {
        let source = Arc::new(SourceText { name: "--set".into(), text: argument.into() });
        let Some((key, _)) = argument.split_once('=') else { return Err(malformed_error(&source)) };
        let Some(path) = parse_dotted_key(key) else { return Err(malformed_error(&source)) };

        let last_part = path.last().expect("splitting a key gives at least one part");
        let value_start = key.len() + "=".len();
        let mended = lenient::mend_override(&source, value_start, last_part)?;
        let document = parse::parse_document(&mended)?;
        if document.len() != 1 {
            // Further lines follow the value.
            return Err(malformed_error(&source));
        }
        let tree_value = parse::convert_item(&document[OVERRIDE_KEY], &mended, &as_strs(&path), 0..0)?;

        // An editable document holds the text of its values, so they can move to another document.
        let document = document.into_mut();
        let mut document_value = document[OVERRIDE_KEY].as_value().expect("the mended text assigns a value").clone();
        document_value.decor_mut().clear();

        Ok(Self { path, key_place: Place::new(&source, 0..key.len()), tree_value, document_value })
    }

    /// The keys of `[solver]` that give way to this override: a fixed step and a tolerance replace each other.
    fn displaced_solver_keys(&self) -> &'static [&'static str] {
        match as_strs(&self.path)[..] {
            ["solver", "step"] => &["tolerance", "absolute_tolerance"],
            ["solver", "tolerance"] => &["step"],
            _ => &[],
        }
    }

    /// Whether part `depth` of the path means the key `name`. In `[initial]`, `u'` and `u_t` are the same key.
    fn part_matches(&self, depth: usize, name: &str) -> bool {
        let part = &self.path[depth];
        let is_initial_field = depth == 1 && self.path[0] == "initial";
        name == part || (is_initial_field && primes_as_suffix(name) == primes_as_suffix(part))
    }

    /// Sets the value at or below `node`, to which the first `depth` parts of the path lead. Adds any missing tables.
    fn set_in_tree(&self, node: &mut TomlNode, depth: usize) -> Result<()> {
        if depth == self.path.len() {
            *node = self.tree_value.clone();
            return Ok(());
        }
        let name = &self.path[depth];
        if depth == 2 && self.path[0] == "initial" && node.entries().is_empty() {
            // With `initial.u.file=...`, a data file takes the place of an expression.
            *node = TomlNode::empty_table(&self.key_place);
        }
        let TomlValue::Table(entries) = &mut node.content else {
            let parent = self.path[..depth].join(".");
            return Err(Error::input(format!("{parent} is not a table, so it has no key `{name}`"))
                .at(&self.key_place)
                .with_help(format!("set it as a whole: {parent}=...")));
        };
        let index = match entries.iter().position(|entry| self.part_matches(depth, &entry.name)) {
            Some(index) => index,
            None => {
                let value = TomlNode::empty_table(&self.key_place);
                entries.push(NamedValue { name: name.clone(), place: self.key_place.clone(), value });
                entries.len() - 1
            }
        };
        self.set_in_tree(&mut entries[index].value, depth + 1)
    }

    /// Does to the document what [`Self::set_in_tree`] has done to the tree.
    fn set_in_document(&self, item: &mut Item, depth: usize) {
        if depth == self.path.len() {
            replace_item(item, self.document_value.clone());
            return;
        }
        if !item.is_table_like() {
            replace_item(item, InlineTable::new().into());
        }
        let parent_has_header = has_header(item);
        let table = item.as_table_like_mut().expect("any other item has been replaced by a table");

        let parent_path = as_strs(&self.path[..depth]);
        let key = match find_written_key(table, &parent_path, |name| self.part_matches(depth, name)) {
            Some(key) => key,
            None => {
                let placeholder = if parent_has_header && self.needs_header(table, depth) {
                    empty_table_at_end()
                } else {
                    Item::Value(InlineTable::new().into())
                };
                table.insert(&self.path[depth], placeholder);
                self.path[depth].clone()
            }
        };
        let child = table.get_mut(&key).expect("the key was found or inserted");
        self.set_in_document(child, depth + 1);
    }

    /// Whether part `depth` of the path, which is new in `parent`, is to be written as a table with a `[header]`.
    ///
    /// Inline values are printed before tables with headers. So a new axis must follow the style of the other axes to
    /// stay the last.
    fn needs_header(&self, parent: &dyn TableLike, depth: usize) -> bool {
        let is_table = depth + 1 < self.path.len() || self.document_value.is_inline_table();
        is_table && (depth == 0 || parent.iter().any(|(_, sibling)| has_header(sibling)))
    }

    /// Refuses a new parameter that nothing uses. It is likely a misspelling, and the run would keep the old value.
    fn refuse_unused_parameter(&self, tree: &TomlNode, file_parameters: &[String]) -> Result<()> {
        let ["parameters", name] = as_strs(&self.path)[..] else { return Ok(()) };
        if file_parameters.iter().any(|parameter| parameter == name) {
            return Ok(());
        }
        if tree.entries().iter().any(|entry| entry.name != "title" && node_mentions(&entry.value, name)) {
            return Ok(());
        }
        let help = match closest_word(name, file_parameters.iter().map(String::as_str)) {
            Some(parameter) => format!("did you mean `parameters.{parameter}`?"),
            None if file_parameters.is_empty() => "the file has no [parameters]".into(),
            None => format!("its parameters are {}", shortened(&file_parameters.join(", "), MAX_SHOWN_CHARACTERS)),
        };
        Err(Error::input(format!("the problem has no parameter `{name}`")).at(&self.key_place).with_help(help))
    }
}

fn malformed_error(argument: &Arc<SourceText>) -> Error {
    Error::input(format!("`{}` is not of the form key=value", argument.text))
        .at(&Place::new(argument, 0..argument.text.len()))
        .with_help("an override looks like solver.step=0.01")
}

/// Splits a dotted key into canonical parts. Returns `None` if a part is empty, or if there are too many.
fn parse_dotted_key(key: &str) -> Option<Vec<String>> {
    let mut path: Vec<String> = Vec::new();
    for written in split_at_dots(key) {
        let part = canonical_key(&as_strs(&path), without_quotes(written.trim()));
        if part.is_empty() || path.len() == MAX_KEY_PARTS {
            return None;
        }
        path.push(part);
    }
    Some(path)
}

/// Splits `key` at each dot that is not between double quotes, as that of `initial."u.x"` is.
fn split_at_dots(key: &str) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    key.split(move |character| {
        is_quoted ^= character == '"';
        character == '.' && !is_quoted
    })
}

/// Removes the quotes from a part of a key, if it has one at each end.
fn without_quotes(part: &str) -> &str {
    part.strip_prefix(is_quote).and_then(|rest| rest.strip_suffix(is_quote)).unwrap_or(part)
}

fn as_strs(path: &[String]) -> Vec<&str> {
    path.iter().map(String::as_str).collect()
}

/// Rewrites `u''` as `u_tt`. A name without primes stays as it is.
fn primes_as_suffix(name: &str) -> String {
    let field = name.trim_end_matches('\'');
    match name.len() - field.len() {
        0 => name.into(),
        primes => format!("{field}_{}", "t".repeat(primes)),
    }
}

fn parameter_names(tree: &TomlNode) -> Vec<String> {
    match tree.get("parameters") {
        Some(parameters) => parameters.entries().iter().map(|entry| entry.name.clone()).collect(),
        None => Vec::new(),
    }
}

/// Whether any string at or below `node` has the word `name`.
fn node_mentions(node: &TomlNode, name: &str) -> bool {
    match &node.content {
        TomlValue::String(text) => text_mentions(text, name),
        TomlValue::List(items) => items.iter().any(|item| node_mentions(item, name)),
        TomlValue::Table(entries) => entries.iter().any(|entry| node_mentions(&entry.value, name)),
        TomlValue::Number(_) | TomlValue::Boolean(_) => false,
    }
}

/// Whether `text` has the word `name`. A Greek letter also counts in its LaTeX spelling, as `\tau` for `τ`.
fn text_mentions(text: &str, name: &str) -> bool {
    for piece in plain_name(text).split(|character| !continues_name(character)) {
        // A number may stand directly before a name, as in `2k`.
        let word = piece.trim_start_matches(|character| !starts_name(character));
        let spells_letter = greek_letter(word).is_some_and(|letter| name.chars().eq([letter]));
        if word == name || (spells_letter && text.contains('\\')) {
            return true;
        }
    }
    false
}

/// Whether `item` is a table with a `[header]`, rather than an inline table or one that dotted keys imply.
fn has_header(item: &Item) -> bool {
    item.as_table().is_some_and(|table| !table.is_dotted())
}

/// Makes a table with a `[header]` that is printed after all the tables of the file.
fn empty_table_at_end() -> Item {
    let mut table = Table::new();
    table.set_position(Some(isize::MAX));
    Item::Table(table)
}

/// Finds the key of the table at `path` whose canonical spelling `is_wanted`, and returns it as the document spells it.
fn find_written_key(table: &dyn TableLike, path: &[&str], is_wanted: impl Fn(&str) -> bool) -> Option<String> {
    for (written, _) in table.iter() {
        if is_wanted(&canonical_key(path, written)) {
            return Some(written.into());
        }
    }
    None
}

/// Replaces an item of the document where it stands, and keeps the comments around it.
fn replace_item(item: &mut Item, mut value: Value) {
    if let Item::Table(old_table) = item
        && !old_table.is_dotted()
        && let Value::InlineTable(new_table) = value
    {
        // The header stays, so that the table keeps its position among the others.
        old_table.clear();
        old_table.set_implicit(false);
        old_table.extend(new_table);
        return;
    }
    if let Some(old_value) = item.as_value() {
        *value.decor_mut() = old_value.decor().clone();
    }
    *item = Item::Value(value);
}

/// Removes `solver.name` from the tree, if it is there.
fn remove_solver_key_from_tree(tree: &mut TomlNode, name: &str) {
    if let TomlValue::Table(top_level) = &mut tree.content
        && let Some(solver) = top_level.iter_mut().find(|entry| entry.name == "solver")
        && let TomlValue::Table(entries) = &mut solver.value.content
    {
        entries.retain(|entry| entry.name != name);
    }
}

/// Removes `solver.name` from the document, if it is there in any spelling.
fn remove_solver_key_from_document(document: &mut DocumentMut, name: &str) {
    if let Some(solver_key) = find_written_key(document.as_table(), &[], |key| key == "solver")
        && let Some(solver) = document.get_mut(&solver_key).and_then(Item::as_table_like_mut)
        && let Some(written) = find_written_key(solver, &["solver"], |key| key == name)
    {
        solver.remove(&written);
    }
}
