"""Problems given as code."""
