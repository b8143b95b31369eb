//! Core rules as Prometheus alerts and as SQL.
