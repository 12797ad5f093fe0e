"""What the tests share: outside tools and data, and the judges that bitmend is held against."""
