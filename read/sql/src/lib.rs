//! Parses and plans a condition in DataFusion's SQL. It is a crate of its own so that it is never optimised: the
//! parser's generic code would take longer to compile than all of reading, and runs once for a file.
//!
//! This crate is internal to Autogram and has no stable interface.

mod plan;

use std::collections::BTreeSet;
use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, visit_expressions};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};

/// Names, keywords and operators in a condition. Planning takes stack for each, and none for a list's values.
const MOST_WORDS: usize = 100;

/// A trait, so that no other crate compiles any code for the syntax tree. An error is a cause, for the user.
pub trait Sql: Send + Sync {
    /// The columns that it reads.
    fn names(&self) -> BTreeSet<String>;

    /// The conditions that `AND` joins in it.
    fn conjuncts(&self) -> Vec<&dyn Sql>;

    fn plan(&self, schema: &SchemaRef) -> Result<Arc<dyn PhysicalExpr>, String>;
}

pub fn parse(text: &str) -> Result<Box<dyn Sql>, String> {
    let tokens = Tokenizer::new(&GenericDialect, text).tokenize().map_err(|cause| cause.to_string())?;
    let is_listed = |token: &&Token| {
        matches!(token, Token::Whitespace(_) | Token::Comma | Token::Number(..) | Token::SingleQuotedString(_))
    };
    if tokens.iter().filter(|token| !is_listed(token)).count() > MOST_WORDS {
        return Err(format!("over the limit of {MOST_WORDS} names and operators; list values with IN"));
    }
    let mut parser = Parser::new(&GenericDialect).with_tokens(tokens);
    let sql = parser.parse_expr().map_err(|cause| cause.to_string())?;
    parser.expect_token(&Token::EOF).map_err(|cause| cause.to_string())?;
    match visit_expressions(
        &sql,
        |part| if let Expr::Function(call) = part { Break(call.to_string()) } else { Continue(()) },
    ) {
        Break(call) => Err(format!("{call}: there are no functions, only operators")),
        Continue(()) => Ok(Box::new(sql)),
    }
}

impl Sql for Expr {
    fn names(&self) -> BTreeSet<String> {
        let mut names = BTreeSet::new();
        let _ = visit_expressions(self, |part| {
            if let Expr::Identifier(name) = part {
                names.insert(name.value.clone());
            }
            Continue::<()>(())
        });
        names
    }

    fn conjuncts(&self) -> Vec<&dyn Sql> {
        match self {
            Self::Nested(inner) => inner.conjuncts(),
            Self::BinaryOp { left, op: BinaryOperator::And, right } => [left.conjuncts(), right.conjuncts()].concat(),
            _ => vec![self],
        }
    }

    fn plan(&self, schema: &SchemaRef) -> Result<Arc<dyn PhysicalExpr>, String> {
        plan::plan(self, schema).map_err(|cause| cause.strip_backtrace())
    }
}
