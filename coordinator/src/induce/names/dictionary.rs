//! Finds known values in a name, and leaves a template.

use rustc_hash::FxHashMap;

use super::tokens::{Token, hole};

/// A trie of the values of one or more classes. Values are numbered in the order given.
#[derive(Default)]
pub(super) struct Dictionary {
    /// The node that each token leads to from the root, or 0. Most tokens of a name get no further.
    first: Vec<u32>,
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
                node = trie.child(node, *token);
            }
            trie.nodes[node as usize].value.get_or_insert((number, hole(class)));
        }
        trie
    }

    fn child(&mut self, node: u32, token: Token) -> u32 {
        let child = if node == 0 {
            self.first.resize(self.first.len().max(token as usize + 1), 0);
            &mut self.first[token as usize]
        } else {
            self.edges.entry((node, token)).or_default()
        };
        if *child == 0 {
            *child = self.nodes.len() as u32;
            self.nodes.push(Node::default());
        }
        *child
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
            let next = if node == 0 { self.first.get(*token as usize) } else { self.edges.get(&(node, *token)) };
            let Some(next) = next.filter(|next| **next != 0) else { break };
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
