//! Finds known values in a name, and leaves a template.

use rustc_hash::FxHashMap;

use super::tokens::{Token, hole};

/// A trie of the values of one or more classes. Values are numbered in the order given.
#[derive(Default)]
pub(super) struct Dictionary {
    edges: FxHashMap<(u32, Token), u32>,
    nodes: Vec<Node>,
}

#[derive(Clone, Copy, Default)]
struct Node {
    /// The value that ends here, and its class's hole.
    value: Option<(u32, Token)>,
    continues: bool,
}

impl Dictionary {
    pub(super) fn new<'a>(values: impl Iterator<Item = (usize, &'a [Token])>) -> Self {
        let mut trie = Self { nodes: vec![Node::default()], ..Self::default() };
        for ((class, value), number) in values.zip(0..) {
            let mut node = 0;
            for token in value {
                trie.nodes[node as usize].continues = true;
                node = *trie.edges.entry((node, *token)).or_insert_with(|| {
                    trie.nodes.push(Node::default());
                    trie.nodes.len() as u32 - 1
                });
            }
            trie.nodes[node as usize].value.get_or_insert((number, hole(class)));
        }
        trie
    }

    /// Replaces each value in `name` with a hole, leftmost and longest first.
    pub(super) fn read(&self, mut name: &[Token], template: &mut Vec<Token>, values: &mut Vec<u32>) {
        template.clear();
        values.clear();
        while let Some(first) = name.first() {
            let (length, token) = self.longest(name).map_or((1, *first), |(length, (value, hole))| {
                values.push(value);
                (length, hole)
            });
            template.push(token);
            name = &name[length..];
        }
    }

    fn longest(&self, name: &[Token]) -> Option<(usize, (u32, Token))> {
        let (mut node, mut found) = (0, None);
        for (token, length) in name.iter().zip(1..) {
            let Some(next) = self.edges.get(&(node, *token)) else { break };
            node = *next;
            let Node { value, continues } = self.nodes[node as usize];
            found = value.map(|value| (length, value)).or(found);
            if !continues {
                break;
            }
        }
        found
    }
}
