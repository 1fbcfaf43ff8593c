"""Write results: projects, exports, reports and scripts."""
