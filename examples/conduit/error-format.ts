import { z, type ErrorFormat } from 'sealwire';

const errorBody = z
  .object({ errors: z.record(z.string(), z.array(z.string())) })
  .meta({ id: 'GenericErrorModel' });

/** Our errors' names begin with what they are about: `ArticleNotFound` goes under `article`. */
function subjectOf(errorName: string): string {
  const subject = /^(Article|Comment|Credentials|Email|Profile|Token|Username)/.exec(errorName);
  return subject?.[0].toLowerCase() ?? 'body';
}

/** The field at `article.tagList.2` is `tagList`. */
function fieldAt(path: string): string {
  return path.split('.').findLast((step) => !/^\d+$/.test(step)) ?? 'body';
}

/** RealWorld's errors: `{ "errors": { "title": ["can't be blank"] } }`. */
export const conduitErrors: ErrorFormat<typeof errorBody> = {
  schema: errorBody,
  statuses: { ValidationFailed: 422, InvalidBody: 422 },
  body({ name, message, fields }) {
    if (!fields) return { errors: { [subjectOf(name)]: [message] } };
    const problems = Object.entries(fields).map(([path, problem]): [string, string[]] => [
      fieldAt(path),
      [problem.message],
    ]);
    return { errors: Object.fromEntries(problems) };
  },
};
