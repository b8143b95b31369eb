//! Cuts a rule into tokens.

use super::Op;
use crate::{Result, bad_input};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Name(&'a str),
    Number(f64),
    Quoted(String),
    Op(Op),
    Mark(char),
    End,
}

/// Whether `text` can name a signal, a scope or a variable.
pub fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_') && text.chars().all(in_name) && text != "for"
}

fn in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Each token with its column, counted from 1. The last is [`Token::End`]. `#` starts a comment.
pub(super) fn tokens(text: &str) -> Result<Vec<(usize, Token<'_>)>> {
    let (mut tokens, mut rest, mut column) = (Vec::new(), text, 1);
    while let Some(first) = rest.chars().next().filter(|first| *first != '#') {
        let mut length = first.len_utf8();
        if !first.is_whitespace() {
            let token;
            (token, length) = token_at(rest, first).map_err(|cause| bad_input!("column {column}: {cause}"))?;
            tokens.push((column, token));
        }
        column += rest[..length].chars().count();
        rest = &rest[length..];
    }
    tokens.push((column, Token::End));
    Ok(tokens)
}

/// The token that `rest` starts with, and its length in bytes.
fn token_at(rest: &str, first: char) -> Result<(Token<'_>, usize), String> {
    if let Some(op) = Op::ALL.into_iter().find(|op| rest.starts_with(op.symbol())) {
        return Ok((Token::Op(op), op.symbol().len()));
    }
    let run = |belongs: fn(char) -> bool| &rest[..rest.find(|c| !belongs(c)).unwrap_or(rest.len())];
    match first {
        '"' => {
            let mut strings = serde_json::Deserializer::from_str(rest).into_iter::<String>();
            match strings.next() {
                Some(Ok(text)) => Ok((Token::Quoted(text), strings.byte_offset())),
                _ => Err(r#"this quote is not closed, or holds a bad escape; write \\ and \" for \ and ""#.into()),
            }
        }
        // Single quotes take no escapes, which suits names that hold double quotes.
        '\'' => match rest[1..].split_once('\'') {
            Some((text, _)) => Ok((Token::Quoted(text.to_owned()), text.len() + 2)),
            None => Err("this quote is not closed".into()),
        },
        '0'..='9' => {
            let digits = run(|c| c.is_ascii_digit() || matches!(c, '.' | 'e' | 'E'));
            match digits.parse::<f64>() {
                Ok(number) if number.is_finite() => Ok((Token::Number(number), digits.len())),
                _ => Err(format!("{digits:?} is not a number")),
            }
        }
        '[' | ']' | '{' | '}' | '(' | ')' | ',' | ':' | '+' | '-' | '*' | '/' | '=' => Ok((Token::Mark(first), 1)),
        '“' | '”' | '‘' | '’' => Err("this is a curly quote; use a straight one".into()),
        _ if in_name(first) => Ok((Token::Name(run(in_name)), run(in_name).len())),
        _ => Err(format!("{first:?} has no meaning in a rule")),
    }
}
