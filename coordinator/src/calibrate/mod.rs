//! Chooses the settings on generated proxies.
