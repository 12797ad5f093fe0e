"""What the cells of a Virtex-4 do. The database gives only their pins and bits."""
