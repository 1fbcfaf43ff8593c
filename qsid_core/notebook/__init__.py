"""The public values as a person sees them: text, HTML, tables and charts."""
