// Two corrections to the way in which Swagger UI sends files.
import type { Plugin, TriedRequest } from './swagger-ui.ts';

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
