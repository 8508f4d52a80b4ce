/** Written out, because a bundle has no package.json to read. A test holds the two equal. */
export const version = '2.0.0';
