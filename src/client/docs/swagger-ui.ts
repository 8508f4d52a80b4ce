// The little of Swagger UI's API that the page uses. Its package has no types.

/** A request of "Try it out". Swagger UI sends it with `userFetch`, if it has one. */
export interface TriedRequest {
  url: string;
  method: string;
  headers?: Record<string, string>;
  body?: unknown;
  /** Set when Swagger UI fetches the document itself. */
  loadSpec?: boolean;
  userFetch?: (url: string, init: RequestInit) => Promise<Response>;
}

interface CurlProps {
  request: { toJS(): TriedRequest };
}

type Component<Props> = (props: Props) => unknown;

interface System {
  React: {
    createElement: (
      type: string | Component<never>,
      props: object | null,
      ...children: unknown[]
    ) => unknown;
  };
}

type Wrapper<Props> = (original: Component<Props>, system: System) => Component<Props>;

export interface Plugin {
  wrapComponents: { curl?: Wrapper<CurlProps>; ParameterIncludeEmpty?: Wrapper<object> };
}

export interface SwaggerOptions {
  url: string;
  dom_id: string;
  deepLinking: boolean;
  plugins: Plugin[];
  requestInterceptor: (request: TriedRequest) => TriedRequest;
}
