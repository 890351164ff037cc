"""Icons, styles, report templates and help texts."""
