// Takes the place of the package `ws` outside Node. A page never gets here: it has its own class.
export class WebSocket {
  constructor() {
    throw new TypeError('This runtime has no WebSocket, or none that can send outer headers');
  }
}
