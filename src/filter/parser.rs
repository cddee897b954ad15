//! The grammar of filters.
//!
//! ```text
//! any    = all { "or" all }
//! all    = factor { "and" factor }
//! factor = { "not" } ( "(" any ")" | name test )
//! test   = operator value | "is" ["not"] "null"
//!        | ["not"] "in" "(" [ value { "," value } [","] ] ")"
//!        | ["not"] "between" value "and" value
//! ```

use std::str::FromStr;

use super::lexer::{Lexer, Token};
use super::literal::Kind;
use super::{Filter, Literal};
use crate::error::{Error, Result};

/// Parentheses within parentheses.
const MAX_NESTING: usize = 64;

pub fn filter(text: &str) -> Result<Filter> {
    let mut parser = Parser { lexer: Lexer::new(text)? };
    let filter = parser.any(0)?;
    parser.end("`and`, `or` or the end").map(|()| filter)
}

impl FromStr for Literal {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut parser = Parser { lexer: Lexer::new(text)? };
        let literal = parser.value()?;
        parser.end("the end").map(|()| literal)
    }
}

struct Parser<'a> {
    lexer: Lexer<'a>,
}

fn negated_if(negated: bool, filter: Filter) -> Filter {
    if negated { !filter } else { filter }
}

impl Parser<'_> {
    fn is_at(&self, wanted: &str) -> bool {
        matches!(self.lexer.token, Token::Word(next) | Token::Symbol(next) if next.eq_ignore_ascii_case(wanted))
    }

    /// Passes a keyword or symbol, if it comes next.
    fn accept(&mut self, wanted: &str) -> Result<bool> {
        if self.is_at(wanted) { self.lexer.advance().map(|()| true) } else { Ok(false) }
    }

    fn require(&mut self, wanted: &str, expected: &str) -> Result<()> {
        if self.accept(wanted)? { Ok(()) } else { Err(self.lexer.expected(expected)) }
    }

    fn end(&self, expected: &str) -> Result<()> {
        match self.lexer.token {
            Token::End => Ok(()),
            _ => Err(self.lexer.expected(expected)),
        }
    }

    fn any(&mut self, nesting: usize) -> Result<Filter> {
        let mut filter = self.all(nesting)?;
        while self.accept("or")? {
            filter = filter.or(self.all(nesting)?);
        }
        Ok(filter)
    }

    fn all(&mut self, nesting: usize) -> Result<Filter> {
        let mut filter = self.factor(nesting)?;
        while self.accept("and")? {
            filter = filter.and(self.factor(nesting)?);
        }
        Ok(filter)
    }

    fn factor(&mut self, nesting: usize) -> Result<Filter> {
        let mut negated = false;
        while self.accept("not")? {
            negated = !negated;
        }
        if nesting == MAX_NESTING && self.is_at("(") {
            return Err(self.lexer.error(format!("parentheses may nest {MAX_NESTING} deep")));
        }
        if !self.accept("(")? {
            let column = self.name()?;
            return Ok(negated_if(negated, self.test(column)?));
        }
        let filter = self.any(nesting + 1)?;
        self.require(")", "`and`, `or` or `)`")?;
        Ok(negated_if(negated, filter))
    }

    fn name(&mut self) -> Result<String> {
        let name = match &self.lexer.token {
            Token::Word(word) if !self.is_at("and") && !self.is_at("or") => (*word).to_owned(),
            Token::QuotedName(name) => name.clone(),
            _ => return Err(self.lexer.expected("a column name")),
        };
        self.lexer.advance().map(|()| name)
    }

    fn test(&mut self, column: String) -> Result<Filter> {
        let compare: fn(String, Literal) -> Filter = match self.lexer.token {
            Token::Symbol("=" | "==") => Filter::eq,
            Token::Symbol("!=" | "<>") => Filter::ne,
            Token::Symbol("<") => Filter::lt,
            Token::Symbol("<=") => Filter::le,
            Token::Symbol(">") => Filter::gt,
            Token::Symbol(">=") => Filter::ge,
            _ => return self.worded_test(column),
        };
        self.lexer.advance()?;
        Ok(compare(column, self.value()?))
    }

    fn worded_test(&mut self, column: String) -> Result<Filter> {
        let is_null_test = self.accept("is")?;
        let negated = self.accept("not")?;
        let filter = if is_null_test {
            self.require("null", "`null`")?;
            Filter::is_null(column)
        } else if self.accept("in")? {
            Filter::is_in(column, self.list()?)
        } else if self.accept("between")? {
            let from = Filter::ge(&column, self.value()?);
            self.require("and", "`and`")?;
            from.and(Filter::le(column, self.value()?))
        } else {
            return Err(self.lexer.expected(match negated {
                true => "`in` or `between`",
                false => "one of = != < <= > >= is in between",
            }));
        };
        Ok(negated_if(negated, filter))
    }

    fn list(&mut self) -> Result<Vec<Literal>> {
        self.require("(", "`(`")?;
        let mut values = Vec::new();
        while !self.accept(")")? {
            values.push(self.value()?);
            if !self.is_at(")") {
                self.require(",", "`,` or `)`")?;
            }
        }
        Ok(values)
    }

    fn value(&mut self) -> Result<Literal> {
        // SQL names the type before a quoted value; here the column decides it.
        let is_typed =
            ["date", "time", "timestamp", "interval"].iter().any(|word| self.is_at(word));
        if is_typed {
            self.lexer.advance()?;
        }
        let kind = match &self.lexer.token {
            Token::Value(text @ Kind::Text(_)) => text.clone(),
            _ if is_typed => return Err(self.lexer.expected("a value in single quotes")),
            Token::Value(kind) => kind.clone(),
            _ if self.is_at("true") || self.is_at("false") => Kind::Bool(self.is_at("true")),
            _ if self.is_at("inf") || self.is_at("infinity") => Kind::Float(f64::INFINITY),
            _ if self.is_at("nan") => Kind::Float(f64::NAN),
            _ if self.is_at("null") => {
                return Err(self.lexer.error("nothing compares with null; write `is null`"));
            }
            Token::Word(_) | Token::QuotedName(_) => {
                return Err(self.lexer.expected("a value (text goes in single quotes)"));
            }
            _ => return Err(self.lexer.expected("a value")),
        };
        self.lexer.advance().map(|()| Literal(kind))
    }
}
