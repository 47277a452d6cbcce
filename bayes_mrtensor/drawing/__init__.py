"""The geometry that matplotlib and the page's SVG share."""
