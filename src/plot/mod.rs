//! Pictures from a stored file.
