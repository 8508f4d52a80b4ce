import type { ErrorFormat } from '../../abstractions/ErrorFormat.ts';
import type { Route } from '../route.ts';

/** Whose docs these are. */
export interface ApiIdentity {
  title: string;
  version: string;
  description?: string;
}

/** Which kinds of encryption are on. */
export interface Modes {
  classic: boolean;
  sealed: boolean;
}

/** All that the OpenAPI document and the Postman collection are made from. */
export interface ApiDescription {
  api: ApiIdentity;
  routes: readonly Route[];
  modes: Modes;
  errorFormat: ErrorFormat;
}
