//! Cuts the text of a filter into tokens.

use std::fmt::Display;

use super::literal::Kind;
use super::number::{MAX_DIGITS, Number, is_digits, split_sign};
use crate::error::{Error, Result};

/// Each comes before any that it starts with.
const SYMBOLS: [&str; 11] = ["<=", ">=", "<>", "!=", "==", "=", "<", ">", "(", ")", ","];

pub enum Token<'a> {
    /// A keyword or a name.
    Word(&'a str),
    QuotedName(String),
    Value(Kind),
    Symbol(&'a str),
    Unknown,
    End,
}

/// A text, and the token in it that comes next.
pub struct Lexer<'a> {
    text: &'a str,
    pub token: Token<'a>,
    /// The token's bytes.
    start: usize,
    end: usize,
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '.'
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Result<Self> {
        let mut lexer = Self { text, token: Token::End, start: 0, end: 0 };
        lexer.advance()?;
        Ok(lexer)
    }

    /// An error at the token.
    pub fn error(&self, problem: impl Display) -> Error {
        let place = self.text[..self.start].chars().count() + 1;
        Error::InvalidInput(format!("cannot read the filter at character {place}: {problem}"))
    }

    pub fn expected(&self, what: &str) -> Error {
        let found: String = self.text[self.start..self.end].chars().take(40).collect();
        let found: String = found.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
        match self.token {
            Token::End => self.error(format!("expected {what}, but the text ends")),
            _ => self.error(format!("expected {what}, but found `{found}`")),
        }
    }

    pub fn advance(&mut self) -> Result<()> {
        let rest = self.text[self.end..].trim_start();
        self.start = self.text.len() - rest.len();
        let len;
        (self.token, len) = match rest.chars().next() {
            None => (Token::End, 0),
            Some('\'') => {
                self.quoted(rest).map(|(text, len)| (Token::Value(Kind::Text(text)), len))?
            }
            Some('"' | '`') => self.name(rest)?,
            Some('x' | 'X') if rest[1..].starts_with('\'') => self.bytes(rest)?,
            Some('0'..='9' | '.' | '-' | '+') => self.number(rest)?,
            Some(first) if is_in_word(first) => self.name(rest)?,
            Some(first) => match SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
                Some(symbol) => (Token::Symbol(symbol), symbol.len()),
                None => (Token::Unknown, first.len_utf8()),
            },
        };
        self.end = self.start + len;
        Ok(())
    }

    /// A word, or a name of which any part between dots is in quotes: `s."first name"`.
    fn name(&self, text: &'a str) -> Result<(Token<'a>, usize)> {
        let (mut name, mut len, mut has_quotes) = (String::new(), 0, false);
        loop {
            let rest = &text[len..];
            let is_after_dot = text[..len].ends_with('.');
            if rest.starts_with(['"', '`']) && (len == 0 || is_after_dot) {
                let (part, part_len) = self.quoted(rest)?;
                name.push_str(&part);
                (len, has_quotes) = (len + part_len, true);
            } else if rest.starts_with('.') || (len == 0 && rest.starts_with(is_in_word)) {
                let part = &rest[..rest.find(|c| !is_in_word(c)).unwrap_or(rest.len())];
                name.push_str(part);
                len += part.len();
            } else {
                return Ok((
                    if has_quotes { Token::QuotedName(name) } else { Token::Word(&text[..len]) },
                    len,
                ));
            }
        }
    }

    /// What stands between the quote that starts `text` and its partner, and the length of it all.
    /// A doubled quote stands for itself.
    fn quoted(&self, text: &str) -> Result<(String, usize)> {
        let (quote, mut rest) = text.split_at(1);
        let mut content = String::new();
        loop {
            let unclosed = || self.error(format!("the quote {quote} is never closed"));
            let (piece, after) = rest.split_once(quote).ok_or_else(unclosed)?;
            content.push_str(piece);
            let Some(more) = after.strip_prefix(quote) else {
                return Ok((content, text.len() - after.len()));
            };
            content.push_str(quote);
            rest = more;
        }
    }

    fn bytes(&self, text: &str) -> Result<(Token<'a>, usize)> {
        let (hex, len) = self.quoted(&text[1..])?;
        let digit = |byte: &u8| char::from(*byte).to_digit(16);
        let byte = |pair: &[u8]| Some((digit(&pair[0])? << 4 | digit(pair.get(1)?)?) as u8);
        match hex.as_bytes().chunks(2).map(byte).collect() {
            Some(bytes) => Ok((Token::Value(Kind::Bytes(bytes)), 1 + len)),
            None => Err(self.error("bytes are written as pairs of hexadecimal digits: x'00ff'")),
        }
    }

    fn number(&self, text: &str) -> Result<(Token<'a>, usize)> {
        // Takes in all that clings to the number, so that 2024-02-29 or 5kg is one error.
        let len = text.find(|c| !is_in_word(c) && !"+-:".contains(c)).unwrap_or(text.len());
        let written = &text[..len];
        let value = match Number::parse(written) {
            Some(number) if is_digits(split_sign(written).1) => Kind::Integer(number),
            Some(number) => Kind::Decimal(number),
            None if len > MAX_DIGITS => {
                return Err(self.error(format!("a number may have up to {MAX_DIGITS} digits")));
            }
            None => Kind::Float(written.parse().map_err(|_| {
                self.error(format!(
                    "`{written}` is not a number; put text, dates and times in single quotes, \
                     and column names in double quotes"
                ))
            })?),
        };
        Ok((Token::Value(value), len))
    }
}
