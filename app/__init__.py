"""Start-up, command line, main window, document state and jobs."""
