//! Asks a language model for the grammar.
