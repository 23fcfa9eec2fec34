"""Tables, as text, Markdown, HTML, LaTeX and CSV."""
