"""From sections to HTML, Word, LaTeX and Markdown."""
