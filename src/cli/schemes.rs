//! `schemes`: the registry as a table.

use serde_json::{Value, json};

use super::console::Console;
use super::format::table;
use crate::error::Result;
use crate::scheme::{self, ALIASES, Scheme};

fn aliases(scheme: &Scheme) -> Vec<&'static str> {
    ALIASES.iter().filter(|alias| alias.1 == scheme.name).map(|alias| alias.0).collect()
}

pub(super) fn run(console: &Console) -> Result<()> {
    let stiff_order = |scheme: &Scheme| Some(scheme.stiff_order).filter(|&order| order > 0);
    let object = |scheme: &Scheme| {
        json!({
            "name": scheme.name,
            "order": scheme.order,
            "stiff_order": stiff_order(scheme),
            "cost": scheme.cost,
            "aliases": aliases(scheme),
            "source": scheme.source,
        })
    };
    console.json(json!({ "schemes": scheme::all().map(object).collect::<Vec<Value>>() }));

    let mut rows = vec![["scheme", "order", "stiff order", "cost", "also called", "source"].map(String::from)];
    rows.extend(scheme::all().map(|scheme| {
        [
            scheme.name.into(),
            scheme.order.to_string(),
            stiff_order(scheme).map_or("-".into(), |order| order.to_string()),
            scheme.cost.into(),
            aliases(scheme).join(", "),
            scheme.source.into(),
        ]
    }));
    let legend = "The stiff order holds however stiff a parabolic L is. The cost is in evaluations of N per step.";
    console.print(&format!("{}\n{legend}\n", table(&rows)))
}
