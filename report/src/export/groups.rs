//! Cuts a Prometheus rule file into groups.

/// Mimir refuses a larger group, by default.
pub(super) const MOST_RULES: usize = 20;

/// Rules that read each other's series, and so must be evaluated together and in order.
#[derive(Default)]
pub(super) struct Batch {
    pub(super) text: String,
    pub(super) rules: usize,
}

/// The value of `groups:`, with the batches in order and each in one group.
pub(super) fn yaml(batches: &[Batch]) -> String {
    let mut text = format!("- name: autogram\n  rules:{}", if batches.is_empty() { " []\n" } else { "" });
    let (mut groups, mut rules) = (1, 0);
    for batch in batches {
        if rules + batch.rules > MOST_RULES {
            (groups, rules) = (groups + 1, 0);
            text += &format!("- name: autogram-{groups}\n  rules:");
        }
        rules += batch.rules;
        text += &batch.text;
    }
    text
}
