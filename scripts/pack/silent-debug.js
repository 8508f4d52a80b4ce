// Takes the place of the package `debug`, whose calls of `require` would fail in an ES module.
// express-rate-limit imports it, but the one function that the middleware uses logs nothing.
export default function createLogger() {
  return () => {};
}
