// The little of Swagger UI's API that the page uses, for which its package has no types, and two
// corrections to the way in which it sends files.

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
    useState: <State>(initial: State) => [State, (next: State) => void];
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

/** For a route that takes `image/*`, Swagger UI would send that as the file's type. */
export function useTypeOfFile({ headers = {}, body }: TriedRequest): void {
  if (body instanceof File && body.type && headers['Content-Type']?.includes('*'))
    headers['Content-Type'] = body.type;
}

/** "Send empty value" would be ticked from the start, and a file that was not chosen sent as text. */
export const leaveOutEmptyFields: Plugin = {
  wrapComponents: {
    ParameterIncludeEmpty:
      (original, { React }) =>
      (props) =>
        React.createElement(original, { ...props, isIncludedOptions: {} }),
  },
};
