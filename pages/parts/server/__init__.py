"""What the web server does beside running the pages."""
