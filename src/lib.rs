//! A columnar file format with direct access to every row.
